// Kernels that apply a function to every element of an array, and the convolution step.
#pragma once

#include "cdocore/numerics/kernels.hpp"
#include "cdocore/numerics/special.hpp"
#include "lanes.hpp"

namespace cdocore::kernel {

#define CDOCORE_IN_PLACE(function)                                                                 \
    static void function(double* values, std::size_t count) {                                      \
        for (std::size_t i = 0; i < count; ++i) {                                                  \
            values[i] = special::function(values[i]);                                              \
        }                                                                                          \
    }
CDOCORE_IN_PLACE(exp)
CDOCORE_IN_PLACE(log)
CDOCORE_IN_PLACE(normal_cdf)
#undef CDOCORE_IN_PLACE

/// In passes that are short enough for the processor to overlap several vectors.
static void normal_quantile(double* values, std::size_t count) {
    constexpr std::size_t batch = 64;
    for (std::size_t start = 0; start < count; start += batch) {
        const std::size_t size = count - start < batch ? count - start : batch;
        double* p = values + start;
        double squares[batch];
        double logs[batch];
        for (std::size_t i = 0; i < size; ++i) {
            squares[i] = special::quantile_square(p[i]);
        }
        for (std::size_t i = 0; i < size; ++i) {
            logs[i] = special::log(squares[i]);
        }
        for (std::size_t i = 0; i < size; ++i) {
            p[i] = special::quantile_from(p[i], squares[i], logs[i]);
        }
    }
}

template <typename Value, std::size_t Width, std::size_t Count>
CDOCORE_INLINE void distances_of(double threshold, const double* scales, const Exposure* exposures,
                                 std::size_t exposure_count, const double* factors, double inverse,
                                 std::size_t count, double* out) {
    const auto load = [](const double* from) {
        Value value;
        std::memcpy(&value, from, sizeof value);
        return value;
    };
    Value sums[Count];
    CDOCORE_UNROLL
    for (std::size_t k = 0; k < Count; ++k) {
        sums[k] = threshold * load(scales + k * Width);
    }
    for (std::size_t e = 0; e < exposure_count; ++e) {
        const double* factor = factors + exposures[e].factor * count;
        const double loading = -exposures[e].loading;
        CDOCORE_UNROLL
        for (std::size_t k = 0; k < Count; ++k) {
            sums[k] += loading * load(factor + k * Width);
        }
    }
    CDOCORE_UNROLL
    for (std::size_t k = 0; k < Count; ++k) {
        const Value distance = sums[k] * inverse;
        std::memcpy(out + k * Width, &distance, sizeof distance);
    }
}

static void distances(double threshold, const double* scales, const Exposure* exposures,
                      std::size_t exposure_count, const double* factors, double inverse,
                      std::size_t count, double* out) {
    constexpr std::size_t width = group_size / simd::vectors_per_group;
    std::size_t s = 0;
    for (; s + 8 * width <= count; s += 8 * width) {
        distances_of<simd::Vector, width, 8>(threshold, scales + s, exposures, exposure_count,
                                             factors + s, inverse, count, out + s);
    }
    for (; s + width <= count; s += width) {
        distances_of<simd::Vector, width, 1>(threshold, scales + s, exposures, exposure_count,
                                             factors + s, inverse, count, out + s);
    }
    for (; s < count; ++s) {
        distances_of<double, 1, 1>(threshold, scales + s, exposures, exposure_count, factors + s,
                                   inverse, count, out + s);
    }
}

static void scale(const double* in, double factor, std::size_t count, bool add, double* out) {
    if (add) {
        for (std::size_t i = 0; i < count; ++i) {
            out[i] += factor * in[i];
        }
    } else {
        for (std::size_t i = 0; i < count; ++i) {
            out[i] = factor * in[i];
        }
    }
}

/// Beyond the table the function is constant, except that infinities stay infinite.
static void interpolate(TableView table, double* __restrict values, std::size_t count) {
    const auto intervals = static_cast<double>(table.intervals);
    const double per_unit = 0.5 * intervals / table.reach;
    const double* __restrict coefficients = table.coefficients;
    for (std::size_t i = 0; i < count; ++i) {
        const double x = values[i];
        const double size = special::clamp(::fabs(x), 0.0, 1e150);
        const double stretched = special::log(size + ::sqrt(size * size + 1.0));
        const double place = special::clamp(
            (x < 0.0 ? -stretched : stretched) * per_unit + 0.5 * intervals, 0.0, intervals);
        const auto interval = static_cast<std::int32_t>(special::clamp(place, 0.0, intervals - 1));
        const double local = place - interval - 0.5;
        constexpr auto terms = static_cast<std::int32_t>(TableView::terms);
        const std::int32_t row = interval * terms;
        double sum = 0.0;
        CDOCORE_UNROLL
        for (std::int32_t k = 0; k < terms; ++k) {
            sum = sum * local + coefficients[row + k];
        }
        const double growth = special::exp(sum);
        const double value = 0.5 * (growth - 1.0 / growth);
        values[i] = ::fabs(x) < HUGE_VAL ? value : x;
    }
}

template <std::size_t Taps, bool Add>
CDOCORE_INLINE void convolve_pass(const double* __restrict in, const Tap* taps, std::size_t count,
                                  double* __restrict out) {
    const double* source[Taps];
    double weight[Taps];
    CDOCORE_UNROLL
    for (std::size_t t = 0; t < Taps; ++t) {
        source[t] = in - taps[t].offset;
        weight[t] = taps[t].weight;
    }
    for (std::size_t x = 0; x < count; ++x) {
        double sum = weight[0] * source[0][x];
        CDOCORE_UNROLL
        for (std::size_t t = 1; t < Taps; ++t) {
            sum += weight[t] * source[t][x];
        }
        out[x] = Add ? out[x] + sum : sum;
    }
}

template <std::size_t Taps>
CDOCORE_INLINE void convolve_taps(const double* in, const Tap* taps, std::size_t tap_count,
                                  std::size_t count, bool add, double* out) {
    if constexpr (Taps > 1) {
        if (tap_count < Taps) {
            convolve_taps<Taps - 1>(in, taps, tap_count, count, add, out);
            return;
        }
    }
    if (add) {
        convolve_pass<Taps, true>(in, taps, count, out);
    } else {
        convolve_pass<Taps, false>(in, taps, count, out);
    }
}

static void convolve(const double* in, const Tap* taps, std::size_t tap_count, std::size_t count,
                     bool add, double* out) {
    convolve_taps<taps_per_pass>(in, taps, tap_count, count, add, out);
}

static void count_below(const double* limits, std::size_t limit_count, const double* values,
                        std::size_t count, std::uint32_t* out) {
    for (std::size_t first = 0; first < count; first += dot_lanes) {
        std::int64_t below[dot_lanes] = {};
        for (std::size_t limit = 0; limit < limit_count; ++limit) {
#pragma omp simd
            for (std::size_t k = 0; k < dot_lanes; ++k) {
                below[k] += limits[limit] < values[first + k] ? 1 : 0;
            }
        }
        for (std::size_t k = 0; k < dot_lanes; ++k) {
            out[first + k] = static_cast<std::uint32_t>(below[k]);
        }
    }
}

static void pass_limits(const double* __restrict limits, std::uint32_t most,
                        const double* __restrict values, std::size_t count,
                        std::uint32_t* __restrict places) {
#if defined(__AVX512F__)
    // NOLINTBEGIN(portability-simd-intrinsics)
    const auto last = static_cast<__mmask8>((1U << ((most - 1) % 8)) - 1);
    for (std::size_t k = 0; k < count; ++k) {
        const double* own = limits + places[k];
        const __m512d value = _mm512_set1_pd(values[k]);
        int passed = 0;
        for (std::uint32_t j = 0; j + 8 < most; j += 8, own += 8) {
            passed +=
                __builtin_popcount(_mm512_cmp_pd_mask(_mm512_loadu_pd(own), value, _CMP_LT_OQ));
        }
        passed += __builtin_popcount(
            _mm512_mask_cmp_pd_mask(last, _mm512_maskz_loadu_pd(last, own), value, _CMP_LT_OQ));
        places[k] += static_cast<std::uint32_t>(passed);
    }
    // NOLINTEND(portability-simd-intrinsics)
#else
    // One step of a binary search for all values at a time, so that none waits for its last.
    for (std::uint32_t size = most; size > 1; size -= size / 2) {
        for (std::size_t k = 0; k < count; ++k) {
            const bool below = limits[places[k] + size / 2 - 1] < values[k];
            places[k] += size / 2 & (0U - static_cast<std::uint32_t>(below));
        }
    }
#endif
}

static double reversed_dot(const double* first, const double* second, std::size_t count) {
    double sums[dot_lanes] = {};
    for (std::size_t x = 0; x < count; x += dot_lanes) {
        const double* mirrored = second - x - (dot_lanes - 1);
#pragma omp simd
        for (std::size_t k = 0; k < dot_lanes; ++k) {
            sums[k] += first[x + k] * mirrored[dot_lanes - 1 - k];
        }
    }
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) +
           ((sums[1] + sums[5]) + (sums[3] + sums[7]));
}

static void add_gains(double cap, const double* lost, const double* amounts,
                      const double* probabilities, double* __restrict gains) {
    for (std::size_t lane = 0; lane < block_size; ++lane) {
        gains[lane] += probabilities[lane] * special::clamp(cap - lost[lane], 0.0, amounts[lane]);
    }
}

} // namespace cdocore::kernel
