// Kernels that decide defaults from 16 random bits, and add up what the defaults cost.
#pragma once

#include "cdocore/numerics/kernels.hpp"
#include "simd.hpp"

namespace cdocore::kernel {

/// Compares each path's head with bounds on its default probability, in units of 2^-16. Below the
/// lower bound a default is certain, and below the upper one it is possible. `lower` and `upper`
/// return the bounds for the vector of paths that starts at a given lane.
template <typename Lower, typename Upper>
CDOCORE_INLINE void screen(const std::uint32_t* words, unsigned shift, Lower lower, Upper upper,
                           Screening* out) {
    for (std::size_t w = 0; w < mask_words; ++w) {
        alignas(64) std::uint32_t heads[64];
        for (std::size_t j = 0; j < 64; ++j) {
            heads[j] = (words[64 * w + j] >> shift) & 0xffffU;
        }
        std::uint64_t certain = 0;
        std::uint64_t possible = 0;
        CDOCORE_UNROLL
        for (std::size_t j = 0; j < 64; j += simd::lanes) {
            const simd::Words head = simd::load(heads + j);
            certain |= simd::less(head, lower(64 * w + j)) << j;
            possible |= simd::less(head, upper(64 * w + j)) << j;
        }
        out->certain.word[w] = certain;
        out->possible.word[w] = possible;
    }
}

static void screen_bounds(const std::uint32_t* words, unsigned shift, std::int32_t lower,
                          std::int32_t upper, Screening* out) {
    const simd::Words low = simd::broadcast(static_cast<std::uint32_t>(lower));
    const simd::Words high = simd::broadcast(static_cast<std::uint32_t>(upper));
    screen(words, shift, [&](std::size_t) { return low; }, [&](std::size_t) { return high; }, out);
}

CDOCORE_INLINE void screen_lanes(const std::uint32_t* words, unsigned shift,
                                 const std::int32_t* lower, const std::int32_t* upper,
                                 Screening* out) {
    screen(
        words, shift, [&](std::size_t j) { return simd::load(lower + j); },
        [&](std::size_t j) { return simd::load(upper + j); }, out);
}

static void screen_scores(const std::uint32_t* words, unsigned shift, const double* scores,
                          Screening* out) {
    alignas(64) std::int32_t lower[block_size];
    alignas(64) std::int32_t upper[block_size];
    // In good markets, even the likeliest lane is far from default, and one bound serves all.
    double highest[dot_lanes];
    std::memcpy(highest, scores, sizeof highest);
    for (std::size_t j = dot_lanes; j < block_size; j += dot_lanes) {
#pragma omp simd
        for (std::size_t k = 0; k < dot_lanes; ++k) {
            highest[k] = scores[j + k] > highest[k] ? scores[j + k] : highest[k];
        }
    }
    double top = highest[0];
    for (const double score : highest) {
        top = score > top ? score : top;
    }
    if (top < -3.0) { // Phi(-3) is 88.5 units, and Phi(-3.5) is 15.3
        screen_bounds(words, shift, 0, top < -3.5 ? 16 : 89, out);
        return;
    }
    for (std::size_t j = 0; j < block_size; ++j) {
        // Abramowitz and Stegun's 26.2.19 in single precision is within 0.2 units of 2^-16:
        // Phi(-x) = (1 + d1 x + ... + d6 x^6)^-16 / 2. The bounds allow half a unit either way.
        const auto score = static_cast<float>(scores[j]);
        const float size = ::fabsf(score);
        const float x = size < 6.0F ? size : 6.0F;
        float base = 0.0000053830F * x + 0.0000488906F;
        base = base * x + 0.0000380036F;
        base = base * x + 0.0032776263F;
        base = base * x + 0.0211410061F;
        base = base * x + 0.0498673470F;
        base = base * x + 1.0F;
        base *= base;
        base *= base;
        base *= base;
        const float tail = 32768.0F / (base * base);
        const float units = score > 0.0F ? 65536.0F - tail : tail;
        lower[j] = static_cast<std::int32_t>(units - 0.5F);
        upper[j] = static_cast<std::int32_t>(units + 1.5F);
    }
    screen_lanes(words, shift, lower, upper, out);
}

static void screen_probabilities(const std::uint32_t* words, unsigned shift,
                                 const double* probabilities, Screening* out) {
    alignas(64) std::int32_t lower[block_size];
    alignas(64) std::int32_t upper[block_size];
    for (std::size_t j = 0; j < block_size; ++j) {
        lower[j] = static_cast<std::int32_t>(probabilities[j] * head_range);
        upper[j] = lower[j] + 1;
    }
    screen_lanes(words, shift, lower, upper, out);
}

static std::size_t list_cases(const PathMask* masks, std::size_t rows, const PathMask& used,
                              Case* out) {
    auto* const start = reinterpret_cast<unsigned char*>(out);
    unsigned char* end = start;
    for (std::size_t row = 0; row < rows; ++row) {
        CDOCORE_UNROLL
        for (std::size_t w = 0; w < mask_words; ++w) {
            const auto first = static_cast<std::uint32_t>((row << 16U) + 64 * w); // little-endian
            end = simd::list_bits(masks[row].word[w] & used.word[w], first, end);
        }
    }
    return static_cast<std::size_t>(end - start) / sizeof(Case);
}

static void add_where(const PathMask* masks, const double* amounts, std::size_t count,
                      double* totals) {
    for (std::size_t w = 0; w < mask_words; ++w) {
        simd::add_where(&masks->word[w], mask_words, amounts, count, totals + 64 * w);
    }
}

static void grow_products(const double* __restrict probabilities, double growth,
                          double* __restrict products) {
    for (std::size_t j = 0; j < block_size; ++j) {
        products[j] *= 1.0 + probabilities[j] * growth;
    }
}

static void twist(double* __restrict probabilities, const double* __restrict odds,
                  std::size_t count) {
    for (std::size_t j = 0; j < count; ++j) {
        const double raised = probabilities[j] * odds[j];
        probabilities[j] = raised / (raised + (1.0 - probabilities[j]));
    }
}

} // namespace cdocore::kernel
