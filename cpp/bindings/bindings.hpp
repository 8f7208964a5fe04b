// What the binding files share: arrays in, arrays out, and work done without the GIL.
//
// Every argument has a name. An array of structs crosses as a NumPy structured array, whose dtype
// is made from the struct's own fields, so Python reads and fills it by name and never by position.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "cdocore/monte_carlo/tally.hpp"
#include "cdocore/numerics/parallel.hpp"

namespace cdocore::bindings {

namespace py = pybind11;
using namespace pybind11::literals;

template <typename T> using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Doubles = Array<double>;
using Sizes = Array<std::size_t>;

template <typename T> std::vector<T> to_vector(const Array<T>& array) {
    return {array.data(), array.data() + array.size()};
}

/// A range of paths and all that is needed to draw them. Each use of it draws them anew.
struct PathRun {
    const Portfolio* portfolio; ///< Python keeps it alive for as long as the run
    Sampling sampling;
    PathRange paths;
    std::size_t threads;
};

inline Doubles filled(const std::vector<std::size_t>& shape, double value) {
    Doubles array(shape);
    std::fill_n(array.mutable_data(), array.size(), value);
    return array;
}

/// Hands the vector's memory to NumPy without copying it.
template <typename T> Array<T> to_array(std::vector<T> values) {
    auto owned = std::make_unique<std::vector<T>>(std::move(values));
    const py::capsule owner(owned.get(),
                            [](void* kept) { delete static_cast<std::vector<T>*>(kept); });
    const std::vector<T>& kept = *owned.release();
    return Array<T>(static_cast<py::ssize_t>(kept.size()), kept.data(), owner);
}

/// Calls work(execution) without the GIL. Ctrl-C stops it, and any watcher hears how it goes.
template <typename Work> auto run_released(std::size_t threads, const Work& work) {
    const py::object watcher = py::module_::import("cdocore._core").attr("watcher").attr("get")();
    const auto poll = [&watcher](double done) {
        const py::gil_scoped_acquire gil;
        if (PyErr_CheckSignals() != 0) {
            throw py::error_already_set();
        }
        if (!watcher.is_none()) {
            watcher(done);
        }
    };
    poll(-1.0);
    // Signals go to the main thread alone. Another one keeps off the GIL, which would end it in the
    // middle of the work if Python were shutting down.
    const py::module_ threading = py::module_::import("threading");
    const bool listens = !watcher.is_none() ||
                         threading.attr("current_thread")().is(threading.attr("main_thread")());
    Execution execution(threads, listens ? std::function<void(double)>(poll) : nullptr);
    const py::gil_scoped_release released;
    return work(execution);
}

void bind_numerics(py::module_& module);
void bind_model(py::module_& module);
void bind_recursion(py::module_& module);
void bind_simulation(py::module_& module);
void bind_cash_flows(py::module_& module);

} // namespace cdocore::bindings
