#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
    module.doc() = "The compiled core of cdocore. Private: see _core.pyi.";
    cdocore::bindings::bind_numerics(module);
    cdocore::bindings::bind_model(module);
    cdocore::bindings::bind_recursion(module);
    cdocore::bindings::bind_simulation(module);
    cdocore::bindings::bind_cash_flows(module);
}
