#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
    module.doc() = "The compiled core of cdocore. Private: see _core.pyi.";
    const auto variable = pybind11::module_::import("contextvars").attr("ContextVar");
    module.attr("watcher") = variable("watcher", pybind11::arg("default") = pybind11::none());
    cdocore::bindings::bind_numerics(module);
    cdocore::bindings::bind_model(module);
    cdocore::bindings::bind_recursion(module);
    cdocore::bindings::bind_simulation(module);
    cdocore::bindings::bind_cash_flows(module);
}
