// The recursion: loss distributions on a lattice, and the deltas of single obligors.
#include "bindings.hpp"
#include "cdocore/recursion/recursion.hpp"

namespace cdocore::bindings {

namespace {

Part plain_pool(const Portfolio& portfolio, const Doubles& units, const Sizes& copies) {
    return {&portfolio, {to_vector(units), to_vector(copies)}, {}, 1};
}

Part as_inner_pool(const Part& pool, const Doubles& payoffs, std::size_t copies) {
    return {pool.portfolio, pool.lattice, to_vector(payoffs), copies};
}

/// The masses by each quadrature rule, as distributions x lattice points, and the chance of no
/// default in each distribution.
py::dict to_arrays(const std::vector<LatticeDistribution>& distributions) {
    std::size_t points = 1;
    for (const LatticeDistribution& distribution : distributions) {
        points = std::max(points, distribution.fine.end());
    }
    Doubles fine = filled({distributions.size(), points}, 0.0);
    Doubles coarse = filled({distributions.size(), points}, 0.0);
    Doubles no_default = filled({distributions.size()}, 0.0);
    for (std::size_t k = 0; k < distributions.size(); ++k) {
        const auto put = [k](const Window& from, Doubles& to) {
            std::copy(from.mass.begin(), from.mass.end(), to.mutable_data(k) + from.first);
        };
        put(distributions[k].fine, fine);
        put(distributions[k].coarse_or_fine(), coarse);
        no_default.mutable_at(k) = distributions[k].no_default;
    }
    return py::dict("fine"_a = fine, "coarse"_a = coarse, "no_default"_a = no_default);
}

py::dict run_recursion(const std::vector<std::vector<Part>>& pools,
                       const Array<Scenario>& scenarios, double tolerance, double floor,
                       bool cumulative, const QuadratureTarget* target, std::size_t threads) {
    return to_arrays(run_released(threads, [&, all = to_vector(scenarios)](Execution& execution) {
        return recurse(pools, all, {tolerance, floor, cumulative, target}, execution);
    }));
}

py::dict run_deltas(const std::vector<Part>& versions, const Doubles& caps, const Doubles& scales,
                    double tolerance, std::size_t threads) {
    const std::vector<double> points = to_vector(caps);
    const std::vector<double> factors = to_vector(scales);
    return to_arrays({run_released(threads, [&](Execution& execution) {
        return recurse_deltas(versions, points, factors, tolerance, execution);
    })});
}

} // namespace

void bind_recursion(py::module_& module) {
    PYBIND11_NUMPY_DTYPE(Scenario, mean, deviation, lower, upper);
    module.attr("SCENARIO") = py::dtype::of<Scenario>();
    // A part only points to its portfolio, so it keeps the Python object that owns it alive.
    py::class_<Part>(module, "Part", py::is_final())
        .def(py::init(&plain_pool), "portfolio"_a, "units"_a, "copies"_a, py::keep_alive<1, 2>())
        .def("as_inner_pool", &as_inner_pool, "payoffs"_a, "copies"_a, py::keep_alive<0, 1>())
        .def_property_readonly("units", [](const Part& of) { return to_array(of.lattice.units); });
    py::class_<QuadratureTarget>(module, "QuadratureTarget", py::is_final())
        .def(py::init<std::size_t, std::vector<double>>(), "points"_a, "cuts"_a);
    module.def("recurse", &run_recursion, "pools"_a, "scenarios"_a, "tolerance"_a, "floor"_a,
               "cumulative"_a, "target"_a, "threads"_a);
    module.def("recurse_deltas", &run_deltas, "versions"_a, "caps"_a, "scales"_a, "tolerance"_a,
               "threads"_a);
}

} // namespace cdocore::bindings
