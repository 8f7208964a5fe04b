// Kernels that draw random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and
// the variates made from its words.
#pragma once

#include "cdocore/numerics/kernels.hpp"
#include "simd.hpp"

namespace cdocore::kernel {

/// Runs the ten rounds on `Vectors` vectors of counters at once. A counter is the path's low and
/// high words, the index and the purpose, and the key is the seed. The constants are the paper's
/// multipliers and key increments. Even and odd lanes run as separate chains in the low halves of
/// 64-bit lanes, where the widening multiplication wants them.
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

/// Cheng's (1978) algorithm BA. With a the smaller shape and b the larger, it proposes
/// w = a exp(width * log(u / (1 - u))), and accepts w / (b + w) by comparing a second uniform with
/// the ratio of the densities. If a is the second shape, the variate is one less that value.
static void try_beta(const double* __restrict first_shapes, const double* __restrict second_shapes,
                     const double* __restrict widths, const std::uint32_t* __restrict words,
                     std::size_t count, double* __restrict out) {
    // In two passes, each short enough for the processor to overlap several vectors.
    constexpr std::size_t batch = 64;
    for (std::size_t start = 0; start < count; start += batch) {
        const std::size_t size = count - start < batch ? count - start : batch;
        const double* first = first_shapes + start;
        const double* second = second_shapes + start;
        const std::uint32_t* word = words + start;
        double moves[batch];
        double bounds[batch];
        for (std::size_t i = 0; i < size; ++i) {
            const double a = first[i] < second[i] ? first[i] : second[i];
            const double u = special::uniform(word[i], word[count + i]);
            const double v = special::uniform(word[2 * count + i], word[3 * count + i]);
            moves[i] = special::log_ratio(u, 1.0 - u) * widths[start + i];
            bounds[i] = special::log(4.0 * u * (1.0 - u) * v) - a * moves[i];
        }
        for (std::size_t i = 0; i < size; ++i) {
            const bool turned = second[i] < first[i];
            const double a = turned ? second[i] : first[i];
            const double b = turned ? first[i] : second[i];
            const double move = moves[i] < 600.0 ? moves[i] : 600.0; // the rest is added as a log
            const double raised = a * special::exp(move);
            const double inverse = 1.0 / (b + raised);
            const double density = (a + b) * (special::log((a + b) * inverse) + (move - moves[i]));
            const double value = special::clamp((turned ? b : raised) * inverse, 1e-130, 1.0);
            // The value is kept above zero, so that a default always loses and 1 / loss is finite.
            out[start + i] = density >= bounds[i] ? value : -1.0;
        }
    }
}

/// log(k!) less Stirling's (k + 1/2) log(k + 1) - (k + 1) + log(2 pi) / 2, to 1e-12.
CDOCORE_INLINE double stirling_rest(double k) {
    constexpr double series[] = {1.0 / 1188, -1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12};
    constexpr double first[] = {0.08106146679532726,  0.0413406959554093,   0.02767792568499834,
                                0.020790672103765093, 0.016644691189821193, 0.013876128823070748};
    const double inverse = 1.0 / (k + 1.0);
    double rest = inverse * special::polynomial(series, inverse * inverse);
    CDOCORE_UNROLL
    for (int j = 0; j < 6; ++j) {
        rest = k == j ? first[j] : rest;
    }
    return rest;
}

/// Hormann's (1993) transformed rejection, algorithm BTRS, whose constants and letters these are.
/// Every lane takes the exact test of acceptance, so that the loop has no branch.
static void try_binomial(const double* __restrict trials, const double* __restrict chances,
                         const std::uint32_t* __restrict words, std::size_t count,
                         double* __restrict out) {
    // Rounds to the nearest whole number, as doubles of that size have no fraction.
    const auto whole = [](double x) { return (x + 0x1.8p52) - 0x1.8p52; };
    for (std::size_t i = 0; i < count; ++i) {
        // The caller discards lanes with a mean below 10. These limits only keep them finite.
        const double n = trials[i] > 20.0 ? trials[i] : 20.0;
        const double p = special::clamp(chances[i], 10.0 / n, 0.5);
        const double spread = ::sqrt(n * p * (1.0 - p));
        const double b = 1.15 + 2.53 * spread;
        const double a = -0.0873 + 0.0248 * b + 0.01 * p;
        const double u = special::uniform(words[i], words[count + i]) - 0.5;
        const double v = special::uniform(words[2 * count + i], words[3 * count + i]);
        const double inverse = 1.0 / (0.5 - ::fabs(u));
        const double drawn = whole(special::clamp((2.0 * a * inverse + b) * u + n * p, -1, n + 1));
        const double k = special::clamp(drawn, 0.0, n);
        const double mode = whole((n + 1.0) * p - 0.5);
        const double odds = p / (1.0 - p);
        const double height = v * (2.83 + 5.1 / b) * spread / (a * inverse * inverse + b);
        // The logarithm of the probability of k, over that of the mode.
        const double relative =
            (mode + 0.5) * special::log((mode + 1.0) / (odds * (n - mode + 1.0))) +
            (n + 1.0) * special::log((n - mode + 1.0) / (n - k + 1.0)) +
            (k + 0.5) * special::log(odds * (n - k + 1.0) / (k + 1.0)) + stirling_rest(mode) +
            stirling_rest(n - mode) - stirling_rest(k) - stirling_rest(n - k);
        const double accepted = special::log(height) <= relative ? k : -1.0;
        out[i] = drawn == k ? accepted : -1.0;
    }
}

} // namespace cdocore::kernel
