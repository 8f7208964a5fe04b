#include <cstdint>

#include "bindings.hpp"
#include "cdocore/monte_carlo/contributions.hpp"
#include "cdocore/monte_carlo/tally.hpp"
#include "cdocore/recursion/deltas.hpp"

namespace cdocore::bindings {

namespace {

void add_component(Sampling& sampling, double share, const Doubles& shift, const Doubles& direction,
                   const Doubles& log_odds) {
    sampling.components.push_back(
        {share, to_vector(shift), to_vector(direction), to_vector(log_odds)});
}

void add_paths(Tally& tally, const Portfolio& portfolio, const Sampling& sampling,
               std::uint64_t first, std::uint64_t end, std::size_t threads) {
    run_released(threads, [&](Execution& execution) {
        tally.add_paths(portfolio, sampling, {first, end}, execution);
    });
}

py::tuple filled_cells(const Tally& tally, std::size_t sheet) {
    std::vector<const Tally::Cell*> cells;
    std::vector<py::ssize_t> places;
    for (const Tally::Cell& cell : tally.cells(sheet)) {
        if (!cell.replicates.empty()) {
            cells.push_back(&cell);
            places.push_back(&cell - tally.cells(sheet).data());
        }
    }
    Doubles facts({std::size_t{4}, cells.size()});
    Doubles sums({std::size_t{3}, cells.size(), tally.replicates()});
    auto fact = facts.mutable_unchecked<2>();
    auto sum = sums.mutable_unchecked<3>();
    for (std::size_t c = 0; c < cells.size(); ++c) {
        const Tally::Cell& cell = *cells[c];
        fact(0, c) = cell.origin;
        fact(1, c) = cell.lowest;
        fact(2, c) = cell.highest;
        fact(3, c) = cell.squared_weight;
        for (std::size_t r = 0; r < tally.replicates(); ++r) {
            sum(0, c, r) = cell.replicates[r].weight;
            sum(1, c, r) = cell.replicates[r].first;
            sum(2, c, r) = cell.replicates[r].second;
        }
    }
    return py::make_tuple(
        Array<py::ssize_t>(static_cast<py::ssize_t>(places.size()), places.data()), facts, sums);
}

py::tuple latents(const Portfolio& portfolio, const Sampling& sampling, std::size_t paths,
                  std::size_t threads) {
    Doubles markets = filled({paths}, 0.0);
    Doubles values({paths, portfolio.loans()});
    double* market = markets.mutable_data();
    double* value = values.mutable_data();
    run_released(threads, [&](Execution& execution) {
        simulate_latents(portfolio, sampling, paths, execution, market, value);
    });
    return py::make_tuple(markets, values);
}

Doubles one_round(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t first,
                  std::size_t count, bool ratios, std::size_t threads) {
    require(count <= round_size, "too many paths for one round");
    std::vector<double> values;
    run_released(threads, [&](Execution& execution) {
        const auto keep = [&](const Round&, const RoundLosses& outcome) {
            values = outcome.values();
        };
        simulate(portfolio, sampling, {first, first + count}, execution, keep, ratios);
    });
    return to_array(std::move(values));
}

Doubles contributions(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t first,
                      std::uint64_t end, const Doubles& edges, const Doubles& coefficients,
                      std::size_t threads) {
    require(coefficients.ndim() == 3, "coefficients are cells x measures x 3");
    const Measures measures{to_vector(edges), static_cast<std::size_t>(coefficients.shape(1)),
                            to_vector(coefficients)};
    return to_array(run_released(threads, [&](Execution& execution) {
        return contribute(portfolio, sampling, {first, end}, measures, execution);
    }));
}

py::tuple changes(const py::list& portfolios, const Sampling& sampling, std::uint64_t first,
                  std::uint64_t end, const Doubles& caps, std::size_t threads) {
    std::vector<const Portfolio*> versions;
    for (const py::handle portfolio : portfolios) {
        versions.push_back(portfolio.cast<const Portfolio*>());
    }
    const std::vector<double> points = to_vector(caps);
    auto [sums, weights] = run_released(threads, [&](Execution& execution) {
        return simulate_changes(versions, sampling, {first, end}, points, execution);
    });
    return py::make_tuple(to_array(std::move(sums)), to_array(weights));
}

} // namespace

void bind_simulation(py::module_& module) {
    module.attr("ROUND_SIZE") = round_size;
    py::class_<Sampling>(module, "Sampling", py::is_final())
        .def(
            py::init([](std::uint64_t seed, std::size_t replicates, double mean, double deviation) {
                return Sampling{seed, replicates, {mean, deviation}, {}};
            }))
        .def("add_component", &add_component);
    py::class_<Tally>(module, "Tally", py::is_final())
        .def(py::init([](const Doubles& edges, const Doubles& states, std::size_t dates,
                         std::size_t replicates) {
            return Tally(to_vector(edges), to_vector(states), dates, replicates);
        }))
        .def_property_readonly("sheets", &Tally::sheets)
        .def("add_paths", &add_paths)
        .def("cells", &filled_cells);
    module.def("simulate_latents", &latents);
    module.def("simulate_round", &one_round);
    module.def("contribute", &contributions);
    module.def("simulate_changes", &changes);
}

} // namespace cdocore::bindings
