// The simulation: how paths are sampled, a run of them, and the tally of their losses.
#include <cstdint>
#include <functional>

#include "bindings.hpp"
#include "cdocore/monte_carlo/contributions.hpp"
#include "cdocore/monte_carlo/tally.hpp"
#include "cdocore/recursion/deltas.hpp"

namespace cdocore::bindings {

namespace {

Sampling make_sampling(std::uint64_t seed, std::size_t replicates, double mean, double deviation) {
    return {seed, replicates, {mean, deviation}, {}};
}

void add_component(Sampling& sampling, double share, const Doubles& shift, const Doubles& direction,
                   const Doubles& log_odds) {
    sampling.components.push_back(
        {share, to_vector(shift), to_vector(direction), to_vector(log_odds)});
}

PathRun make_run(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t first,
                 std::uint64_t end, std::size_t threads) {
    return {&portfolio, sampling, {first, end}, threads};
}

Tally make_tally(const Doubles& edges, const Doubles& states, std::size_t quantities,
                 std::size_t replicates) {
    return {to_vector(edges), to_vector(states), quantities, replicates};
}

void add_paths(Tally& tally, const PathRun& run) {
    run_released(run.threads, [&](Execution& execution) {
        tally.add_paths(*run.portfolio, run.sampling, run.paths, execution);
    });
}

/// The fields of Python's TallySums, for the cells of one series that hold a path.
py::dict filled_cells(const Tally& tally, std::size_t series) {
    const std::vector<Tally::Cell>& cells = tally.cells(series);
    std::vector<py::ssize_t> places;
    for (const Tally::Cell& cell : cells) {
        if (!cell.replicates.empty()) {
            places.push_back(&cell - cells.data());
        }
    }
    const auto count = static_cast<py::ssize_t>(places.size());
    const auto by_cell = [&](double Tally::Cell::* field) {
        Doubles values(count);
        std::transform(places.begin(), places.end(), values.mutable_data(),
                       [&](py::ssize_t place) { return cells.begin()[place].*field; });
        return values;
    };
    const auto by_replicate = [&](double Tally::Sums::* field) {
        Doubles values({places.size(), tally.replicates()});
        double* out = values.mutable_data();
        for (const Tally::Cell& cell : cells) { // an empty cell has no replicates
            out = std::transform(cell.replicates.begin(), cell.replicates.end(), out,
                                 std::mem_fn(field));
        }
        return values;
    };
    return py::dict("cells"_a = Array<py::ssize_t>(count, places.data()),
                    "origin"_a = by_cell(&Tally::Cell::origin),
                    "lowest"_a = by_cell(&Tally::Cell::lowest),
                    "highest"_a = by_cell(&Tally::Cell::highest),
                    "squared_weight"_a = by_cell(&Tally::Cell::squared_weight),
                    "weight"_a = by_replicate(&Tally::Sums::weight),
                    "first"_a = by_replicate(&Tally::Sums::first),
                    "second"_a = by_replicate(&Tally::Sums::second));
}

py::dict latents(const PathRun& run) {
    const std::size_t count = run.paths.end - run.paths.first;
    Doubles markets = filled({count}, 0.0);
    Doubles values({count, run.portfolio->loans()});
    double* market = markets.mutable_data();
    double* value = values.mutable_data();
    run_released(run.threads, [&](Execution& execution) {
        simulate_latents(*run.portfolio, run.sampling, run.paths, execution, market, value);
    });
    return py::dict("markets"_a = markets, "latents"_a = values);
}

py::dict one_round(const PathRun& run, bool with_ratios) {
    require(run.paths.end - run.paths.first <= round_size, "too many paths for one round");
    const Portfolio& portfolio = *run.portfolio;
    const RoundLosses out = run_released(run.threads, [&](Execution& execution) {
        const auto ignore = [](const Round&, const RoundLosses&) {};
        return simulate(portfolio, run.sampling, run.paths, execution, ignore, with_ratios);
    });
    const std::size_t ratios = with_ratios ? run.sampling.components.size() : 0;
    return py::dict(
        "losses"_a = Doubles({portfolio.outputs(), portfolio.dates(), out.size()}, out.losses(0)),
        "weights"_a = Doubles(static_cast<py::ssize_t>(out.size()), out.weights()),
        "log_ratios"_a = Doubles({ratios, out.size()}, out.log_ratios()));
}

Doubles contributions(const PathRun& run, const Doubles& edges, const Doubles& inverse,
                      const Doubles& constant, const Doubles& linear) {
    const Measures measures{to_vector(edges), to_vector(inverse), to_vector(constant),
                            to_vector(linear)};
    return to_array(run_released(run.threads, [&](Execution& execution) {
        return contribute(*run.portfolio, run.sampling, run.paths, measures, execution);
    }));
}

py::dict deltas(const PathRun& run, const py::list& others, const Doubles& caps) {
    std::vector<const Portfolio*> versions{run.portfolio};
    for (const py::handle other : others) {
        versions.push_back(other.cast<const Portfolio*>());
    }
    const std::vector<double> points = to_vector(caps);
    auto [sums, weights] = run_released(run.threads, [&](Execution& execution) {
        return simulate_deltas(versions, run.sampling, run.paths, points, execution);
    });
    return py::dict("sums"_a = to_array(std::move(sums)), "weights"_a = to_array(weights));
}

} // namespace

void bind_simulation(py::module_& module) {
    const py::kw_only named{};
    module.attr("ROUND_SIZE") = round_size;
    py::class_<Sampling>(module, "Sampling", py::is_final())
        .def(py::init(&make_sampling), named, "seed"_a, "replicates"_a, "mean"_a, "deviation"_a)
        .def("add_component", &add_component, named, "share"_a, "shift"_a, "direction"_a,
             "log_odds"_a);
    py::class_<PathRun>(module, "PathRun", py::is_final())
        .def(py::init(&make_run), py::keep_alive<1, 2>(), named, "portfolio"_a, "sampling"_a,
             "first"_a, "end"_a, "threads"_a)
        .def("one_round", &one_round, named, "with_ratios"_a)
        .def("latents", &latents)
        .def("contributions", &contributions, named, "edges"_a, "inverse"_a, "constant"_a,
             "linear"_a)
        .def("deltas", &deltas, named, "others"_a, "caps"_a);
    py::class_<Tally>(module, "Tally", py::is_final())
        .def(py::init(&make_tally), named, "edges"_a, "states"_a, "quantities"_a, "replicates"_a)
        .def_property_readonly("series", &Tally::series)
        .def("add_paths", &add_paths, named, "run"_a)
        .def("cells", &filled_cells, named, "series"_a);
}

} // namespace cdocore::bindings
