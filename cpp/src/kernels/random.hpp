// Kernels that draw random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and
// the variates made from its words.
#pragma once

#include "cdocore/kernels.hpp"
#include "simd.hpp"

namespace cdocore::kernel {

/// `Vectors` vectors of draws at once. Even and odd lanes run as separate chains in the low halves
/// of 64-bit lanes, where the widening multiplication wants them.
template <std::size_t Vectors>
CDOCORE_INLINE void philox_step(Stream stream, const std::uint32_t* paths,
                                const simd::Words (&indices)[Vectors], std::size_t stride,
                                std::uint32_t* words) {
    using simd::broadcast;
    simd::Words state[2 * Vectors][4];
    CDOCORE_UNROLL
    for (std::size_t chain = 0; chain < 2 * Vectors; ++chain) {
        const simd::Words path = simd::load(paths + chain / 2 * simd::lanes);
        const simd::Words index = indices[chain / 2];
        state[chain][0] = chain % 2 == 0 ? path : simd::odd_to_even(path);
        state[chain][1] = broadcast(stream.path_high);
        state[chain][2] = chain % 2 == 0 ? index : simd::odd_to_even(index);
        state[chain][3] = broadcast(stream.purpose);
    }
    CDOCORE_UNROLL
    for (std::uint32_t round = 0; round < 10; ++round) {
        const auto key0 = broadcast(static_cast<std::uint32_t>(stream.seed) + round * 0x9e3779b9U);
        const auto key1 =
            broadcast(static_cast<std::uint32_t>(stream.seed >> 32U) + round * 0xbb67ae85U);
        CDOCORE_UNROLL
        for (auto& x : state) {
            const simd::Words first = simd::multiply_even(x[0], broadcast(0xd2511f53U));
            const simd::Words second = simd::multiply_even(x[2], broadcast(0xcd9e8d57U));
            x[0] = simd::exclusive_or(simd::odd_to_even(second), x[1], key0);
            x[1] = second;
            x[2] = simd::exclusive_or(simd::odd_to_even(first), x[3], key1);
            x[3] = first;
        }
    }
    CDOCORE_UNROLL
    for (std::size_t v = 0; v < Vectors; ++v) {
        CDOCORE_UNROLL
        for (std::size_t w = 0; w < 4; ++w) {
            simd::store(words + w * stride + v * simd::lanes,
                        simd::interleave_even(state[2 * v][w], state[2 * v + 1][w]));
        }
    }
}

static void philox(Stream stream, const std::uint32_t* paths, const std::uint32_t* indices,
                   std::size_t count, std::uint32_t* words) {
    for (std::size_t i = 0; i < count; i += simd::lanes) {
        const simd::Words index[] = {simd::load(indices + i)};
        philox_step(stream, paths + i, index, count, words + i);
    }
}

static void philox_block(Stream stream, const std::uint32_t* paths, std::uint32_t index,
                         std::uint32_t* words) {
    constexpr std::size_t vectors = simd::lanes == 16 ? 2 : 1; // as many as fit in the registers
    simd::Words indices[vectors];
    for (auto& lanes : indices) {
        lanes = simd::broadcast(index);
    }
    for (std::size_t i = 0; i < block_size; i += vectors * simd::lanes) {
        philox_step(stream, paths + i, indices, block_size, words + i);
    }
}

static void uniforms(const std::uint32_t* high, const std::uint32_t* low, std::size_t count,
                     double* out) {
    for (std::size_t i = 0; i < count; ++i) {
        out[i] = special::uniform(high[i], low[i]);
    }
}

static void try_log_gamma(const double* __restrict shapes, const std::uint32_t* __restrict words,
                          std::size_t count, double* __restrict out) {
    constexpr std::uint32_t middle = 0x80000000U;
    for (std::size_t i = 0; i < count; ++i) {
        out[i] = special::normal_quantile(special::uniform(words[i], words[count + i]));
    }
    for (std::size_t i = 0; i < count; ++i) {
        // Gamma(a) = Gamma(a + 1) * U^(1/a) holds for every shape, and shape a + 1 rarely rejects.
        const double normal = out[i];
        const double d = shapes[i] + 2.0 / 3.0;
        const double root = 1.0 + normal / ::sqrt(9.0 * d);
        const double cube = root > 1e-100 ? root * root * root : 1e-300;
        const double log_cube = special::log(cube);
        const double test = special::log(special::uniform(words[2 * count + i], middle));
        const double boost = special::log(special::uniform(words[3 * count + i], middle));
        const double value = special::log(d) + log_cube + boost / shapes[i];
        out[i] = test < 0.5 * normal * normal + d * (1.0 - cube + log_cube) ? value : HUGE_VAL;
    }
}

} // namespace cdocore::kernel
