#include "bindings.hpp"
#include "cdocore/recursion/recursion.hpp"

namespace cdocore::bindings {

namespace {

/// Each part is (portfolio, units, copies by obligor, payoffs, copies of the part).
std::vector<Part> to_parts(const py::list& inputs) {
    std::vector<Part> parts;
    for (const py::handle input : inputs) {
        const auto fields = input.cast<py::tuple>();
        parts.push_back({fields[0].cast<const Portfolio*>(),
                         {to_vector(fields[1].cast<Doubles>()), to_vector(fields[2].cast<Sizes>())},
                         to_vector(fields[3].cast<Doubles>()),
                         fields[4].cast<std::size_t>()});
    }
    return parts;
}

py::tuple run_recursion(const py::list& inputs, const Doubles& economies, Accuracy accuracy,
                        const Interest* interest, std::size_t threads) {
    accuracy.interest = interest;
    std::vector<std::vector<Part>> pools;
    for (const py::handle parts : inputs) {
        pools.push_back(to_parts(parts.cast<py::list>()));
    }
    const auto scenarios = from_rows<Scenario, 4>(
        economies, [](const double* row) { return Scenario{{row[0], row[1]}, {row[2], row[3]}}; });
    const std::vector<LatticeDistribution> distributions =
        run_released(threads, [&](Execution& execution) {
            return recurse(pools, scenarios, accuracy, execution);
        });
    std::size_t size = 1;
    for (const LatticeDistribution& distribution : distributions) {
        size = std::max(size, distribution.fine.end());
    }
    Doubles masses = filled({2, distributions.size(), size}, 0.0);
    std::vector<double> no_default;
    for (std::size_t k = 0; k < distributions.size(); ++k) {
        const auto put = [&](std::size_t rule, const Window& window) {
            std::copy(window.mass.begin(), window.mass.end(),
                      masses.mutable_data(rule, k) + window.first);
        };
        put(0, distributions[k].fine);
        put(1, distributions[k].coarse_or_fine());
        no_default.push_back(distributions[k].no_default);
    }
    return py::make_tuple(masses, to_array(no_default));
}

py::tuple run_changes(const py::list& inputs, const Doubles& caps, const Doubles& scales,
                      double tolerance, std::size_t threads) {
    const std::vector<Part> versions = to_parts(inputs);
    const std::vector<double> points = to_vector(caps);
    const std::vector<double> factors = to_vector(scales);
    const LatticeDistribution distribution = run_released(threads, [&](Execution& execution) {
        return recurse_changes(versions, points, factors, tolerance, execution);
    });
    return py::make_tuple(to_array(distribution.fine.mass),
                          to_array(distribution.coarse_or_fine().mass));
}

} // namespace

void bind_recursion(py::module_& module) {
    py::class_<Accuracy>(module, "Accuracy", py::is_final()).def(py::init<double, double, bool>());
    py::class_<Interest>(module, "Interest", py::is_final())
        .def(py::init([](std::size_t points, const Doubles& cuts) {
            return Interest{points, to_vector(cuts)};
        }));
    module.def("recurse", &run_recursion);
    module.def("recurse_changes", &run_changes);
}

} // namespace cdocore::bindings
