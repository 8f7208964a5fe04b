// Kernels for the number of defaults among names, in a group of states at once.
#pragma once

#include "cdocore/numerics/kernels.hpp"
#include "lanes.hpp"

namespace cdocore::kernel {

/// Dropping what cannot matter keeps products clear of slow subnormal numbers.
CDOCORE_INLINE simd::Lanes kept(simd::Lanes mass, simd::Lanes cutoff) {
    return mass < cutoff ? simd::Lanes{} : mass;
}

CDOCORE_INLINE simd::Lanes by_sign(simd::Lanes side, simd::Lanes positive, simd::Lanes otherwise) {
    return side > simd::Lanes{} ? positive : otherwise;
}

static void group_distances(const Sensitivity* names, std::size_t count, const double* scales,
                            const double* factor, Group* out) {
    Group state[2];
    std::memcpy(state[0].lane, scales, sizeof(Group));
    std::memcpy(state[1].lane, factor, sizeof(Group));
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        const simd::Lanes scale = simd::Slice(state, part)[0];
        const simd::Lanes market = simd::Slice(state, part)[1];
        for (std::size_t i = 0; i < count; ++i) {
            const Sensitivity name = names[i];
            simd::Slice(out, part)[i] =
                (name.threshold * scale - name.loading * market) * name.inverse_residual;
        }
    }
}

static void count_defaults(const Group* distances, std::size_t names, const Group& cutoffs,
                           Group* out) {
    Group tails[names_per_leaf]; // the chances of the rarer outcomes
    const auto* scores = reinterpret_cast<const double*>(distances);
    auto* chances = reinterpret_cast<double*>(tails);
    const std::size_t present = names < names_per_leaf ? names : names_per_leaf;
    for (std::size_t k = 0; k < present * group_size; ++k) {
        chances[k] = special::normal_tail(scores[k]);
    }
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        const simd::Slice distance(distances, part);
        const simd::Slice tail(tails, part);
        const simd::Lanes cutoff = simd::Slice(&cutoffs, part)[0];
        simd::Lanes distribution[names_per_leaf + 1] = {simd::all(1.0)};
        CDOCORE_UNROLL
        for (std::size_t i = 0; i < names_per_leaf; ++i) {
            const simd::Lanes rare = i < names ? kept(tail[i], 1e-9 * cutoff) : simd::Lanes{};
            const simd::Lanes side = i < names ? distance[i] : simd::Lanes{};
            const simd::Lanes lost = by_sign(side, 1.0 - rare, rare);
            const simd::Lanes safe = by_sign(side, rare, 1.0 - rare);
            CDOCORE_UNROLL
            for (std::size_t k = i + 1; k > 0; --k) {
                distribution[k] = distribution[k] * safe + distribution[k - 1] * lost;
                distribution[k] =
                    i % 3 == 2 ? kept(distribution[k], 1e-9 * cutoff) : distribution[k];
            }
            distribution[0] = kept(distribution[0] * safe, 1e-9 * cutoff);
        }
        CDOCORE_UNROLL
        for (std::size_t k = 0; k <= names_per_leaf; ++k) {
            simd::Slice(out, part)[k] = kept(distribution[k], cutoff);
        }
    }
}

static void add_counts(const Group* first, std::size_t first_size, const Group* second,
                       std::size_t second_size, const Group& cutoffs, Group* out) {
    const std::size_t size = first_size + second_size - 1;
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        const simd::Slice left(first, part);
        const simd::Slice right(second - count_padding, part);
        const simd::Lanes cutoff = simd::Slice(&cutoffs, part)[0];
        for (std::size_t start = 0; start < size; start += count_padding) {
            simd::Lanes sums[count_padding] = {};
            const std::size_t from = start < second_size ? 0 : start - second_size + 1;
            const std::size_t to =
                start + count_padding < first_size ? start + count_padding : first_size;
            for (std::size_t i = from; i < to; ++i) {
                const simd::Lanes mass = left[i];
                CDOCORE_UNROLL
                for (std::size_t k = 0; k < count_padding; ++k) {
                    sums[k] += mass * right[count_padding + start + k - i];
                }
            }
            CDOCORE_UNROLL
            for (std::size_t k = 0; k < count_padding; ++k) {
                simd::Slice(out, part)[start + k] = kept(sums[k], cutoff);
            }
        }
    }
}

static void remove_step(const Group& total, const Group* inverses, const Group* ratios,
                        std::size_t count, Group* values) {
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        const simd::Lanes whole = simd::Slice(&total, part)[0];
        const simd::Slice inverse(inverses, part);
        const simd::Slice ratio(ratios, part);
        const simd::Slice value(values, part);
        for (std::size_t i = 0; i < count; ++i) {
            value[i] = whole * inverse[i] - value[i] * ratio[i];
        }
    }
}

} // namespace cdocore::kernel
