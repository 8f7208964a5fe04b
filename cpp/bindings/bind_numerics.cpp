// Facts about the build, and the numerical building blocks, so that tests can reach them.
#include <cstdint>

#include "bindings.hpp"
#include "cdocore/monte_carlo/sampler.hpp"
#include "cdocore/recursion/beta.hpp"

namespace cdocore::bindings {

namespace {

py::dict build_info() {
    py::list offered;
    for (std::size_t i = 0; supported_kernels(i) != nullptr; ++i) {
        offered.append(supported_kernels(i)->name);
    }
    py::dict info;
    info["compiler"] = CDOCORE_COMPILER;
    info["instruction_set"] = kernels().name;
    info["instruction_sets"] = offered;
    info["openmp"] = has_openmp();
#ifdef __SANITIZE_ADDRESS__
    info["sanitized"] = true;
#endif
    info["threads"] = Execution(0).threads();
    return info;
}

py::tuple philox(std::uint64_t seed, std::uint64_t path, std::uint32_t index,
                 std::uint32_t purpose) {
    Draws draws;
    draws.request_all(1, [&](std::size_t, auto& low, auto& place) {
        low = static_cast<std::uint32_t>(path);
        place = index;
    });
    draws.draw({seed, static_cast<std::uint32_t>(path >> 32U), purpose});
    return py::make_tuple(*draws.word(0), *draws.word(1), *draws.word(2), *draws.word(3));
}

template <auto Kernel> Doubles apply(const Doubles& x) {
    std::vector<double> values = to_vector(x);
    (kernels().*Kernel)(values.data(), values.size());
    return to_array(values);
}

/// Draws `count` blocks, to time the generator alone, and returns the first word of the last one.
std::uint32_t philox_blocks(std::uint32_t count) {
    const std::array<std::uint32_t, block_size> paths{};
    alignas(64) std::array<std::uint32_t, 4 * block_size> words{};
    for (std::uint32_t index = 0; index < count; ++index) {
        kernels().philox_block({0, 0, 0}, paths.data(), index, words.data());
    }
    return words[0];
}

} // namespace

void bind_numerics(py::module_& module) {
    module.def("build_info", &build_info);
    module.def("philox_blocks", &philox_blocks, "count"_a);
    module.def("philox", &philox, "seed"_a, "path"_a, "index"_a, "purpose"_a);
    module.def("exp", &apply<&Kernels::exp>, "x"_a);
    module.def("log", &apply<&Kernels::log>, "x"_a);
    module.def("normal_cdf", &apply<&Kernels::normal_cdf>, "x"_a);
    module.def("normal_quantile", &apply<&Kernels::normal_quantile>, "p"_a);
    module.def("beta_cdf", &beta_cdf, "x"_a, "a"_a, "b"_a);
}

} // namespace cdocore::bindings
