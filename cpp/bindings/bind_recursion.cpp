#include "bindings.hpp"
#include "cdocore/recursion.hpp"

namespace cdocore::bindings {

namespace {

py::tuple run_recursion(const Portfolio& portfolio, const Doubles& units, const Sizes& copies,
                        const Doubles& means, double deviation, Accuracy accuracy,
                        std::size_t threads) {
    const Lattice lattice{to_vector(units), to_vector(copies)};
    std::vector<Economy> economies;
    for (const double mean : to_vector(means)) {
        economies.push_back({mean, deviation});
    }
    const std::vector<LatticeLaw> laws = run_released(threads, [&](Execution& execution) {
        return recurse(portfolio, lattice, economies, accuracy, execution);
    });
    std::size_t size = 1;
    for (const LatticeLaw& law : laws) {
        size = std::max(size, law.fine.end());
    }
    Doubles masses = filled({2, laws.size(), size}, 0.0);
    std::vector<double> no_default;
    for (std::size_t k = 0; k < laws.size(); ++k) {
        const auto put = [&](std::size_t rule, const Window& window) {
            std::copy(window.mass.begin(), window.mass.end(),
                      masses.mutable_data(rule, k) + window.first);
        };
        put(0, laws[k].fine);
        put(1, laws[k].coarse_or_fine());
        no_default.push_back(laws[k].no_default);
    }
    return py::make_tuple(masses, to_array(no_default));
}

} // namespace

void bind_recursion(py::module_& module) {
    py::class_<Accuracy>(module, "Accuracy", py::is_final()).def(py::init<double, double, bool>());
    module.def("recurse", &run_recursion);
}

} // namespace cdocore::bindings
