// Elementary and normal-distribution functions from additions, multiplications, divisions and
// square roots alone. They have no branches, so loops over them vectorise, and they give the same
// bits on every processor, which the C library does not promise.
//
// Everything here has internal linkage. The kernels include this header once per instruction set,
// and the linker must never merge an AVX-512 copy of a function with the baseline one.
#pragma once

#include <math.h> // NOLINT(modernize-deprecated-headers): <cmath> brings inline overloads

#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__GNUC__)
#define CDOCORE_INLINE [[maybe_unused]] static inline __attribute__((always_inline))
#define CDOCORE_UNROLL _Pragma("GCC unroll 32")
#else
#define CDOCORE_INLINE [[maybe_unused]] static __forceinline
#define CDOCORE_UNROLL
#endif

namespace cdocore::special {

CDOCORE_INLINE std::uint64_t to_bits(double x) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &x, sizeof bits);
    return bits;
}

CDOCORE_INLINE double from_bits(std::uint64_t bits) {
    double x = 0;
    std::memcpy(&x, &bits, sizeof x);
    return x;
}

CDOCORE_INLINE double clamp(double x, double lower, double upper) {
    const double raised = x > lower ? x : lower;
    return raised < upper ? raised : upper;
}

/// Coefficients run from the highest power down. Even and odd powers form two chains, which
/// halves the latency of Horner's rule.
template <std::size_t N> CDOCORE_INLINE double polynomial(const double (&c)[N], double x) {
    const double square = x * x;
    double first = c[0];
    double second = c[1];
    CDOCORE_UNROLL
    for (std::size_t k = 2; k + 1 < N; k += 2) {
        first = first * square + c[k];
        second = second * square + c[k + 1];
    }
    return N % 2 == 0 ? first * x + second : (first * square + c[N - 1]) + second * x;
}

constexpr double log_two_high = 0.693147180369123816490;
constexpr double log_two_low = 1.90821492927058770002e-10;

/// Zero below -708 and constant above 709, so never subnormal and never infinite.
CDOCORE_INLINE double exp(double x) {
    constexpr double taylor[] = {1.0 / 6227020800,
                                 1.0 / 479001600,
                                 1.0 / 39916800,
                                 1.0 / 3628800,
                                 1.0 / 362880,
                                 1.0 / 40320,
                                 1.0 / 5040,
                                 1.0 / 720,
                                 1.0 / 120,
                                 1.0 / 24,
                                 1.0 / 6,
                                 0.5,
                                 1.0,
                                 1.0};
    constexpr double rounder = 0x1.8p52; // adding it leaves the nearest integer in the low bits
    const double bounded = clamp(x, -708.0, 709.0);
    const double shifted = bounded * 1.4426950408889634 + rounder;
    const double power = shifted - rounder;
    const double rest = (bounded - power * log_two_high) - power * log_two_low;
    const double value = polynomial(taylor, rest) * from_bits((to_bits(shifted) + 1023U) << 52U);
    return x < -708.0 ? 0.0 : value;
}

/// log(2^power * (1 + ratio) / (1 - ratio)), for a ratio of at most 0.21 in size.
CDOCORE_INLINE double log_from(double power, double ratio) {
    constexpr double series[] = {2.0 / 21, 2.0 / 19, 2.0 / 17, 2.0 / 15, 2.0 / 13, 2.0 / 11,
                                 2.0 / 9,  2.0 / 7,  2.0 / 5,  2.0 / 3,  2.0};
    return power * log_two_high + (ratio * polynomial(series, ratio * ratio) + power * log_two_low);
}

/// For positive finite arguments. Zero gives about -709.
CDOCORE_INLINE double log(double x) {
    constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcdULL;
    // x = 2^power * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
    const std::uint64_t bits = to_bits(x) + (0x3ff0000000000000ULL - root_half);
    const double power = from_bits((bits >> 52U) | 0x4330000000000000ULL) - (0x1p52 + 1023.0);
    const double mantissa = from_bits((bits & 0x000fffffffffffffULL) + root_half);
    return log_from(power, (mantissa - 1.0) / (mantissa + 1.0));
}

/// log(top / bottom) with one division, for positive normal numbers. Near zero, only its absolute
/// error is small.
CDOCORE_INLINE double log_ratio(double top, double bottom) {
    // The difference of the bits is within 0.09 of the logarithm to base 2, which gives the power.
    constexpr std::uint64_t offset = (std::uint64_t{2048} << 52U) + (std::uint64_t{1} << 51U);
    const std::uint64_t whole = (to_bits(top) - to_bits(bottom) + offset) >> 52U;
    const double power = from_bits(whole | 0x4330000000000000ULL) - (0x1p52 + 2048.0);
    const double near = from_bits(to_bits(bottom) + ((whole - 2048U) << 52U));
    return log_from(power, (top - near) / (top + near));
}

CDOCORE_INLINE double normal_density(double x) { return 0.3989422804014327 * exp(-0.5 * x * x); }

/// Phi(-|x|), to a relative error of 2e-16 (4 + x^2), and zero beyond 37.5.
/// The coefficients come from cpp/tools/fit_coefficients.py.
CDOCORE_INLINE double normal_tail(double x) {
    constexpr double fit[] = {
        -1.0134388472923661e-09, -4.497325125958559e-11, 1.4000300354609873e-08,
        1.495460903839482e-08,   -7.633648252481073e-08, -1.547733615119946e-07,
        2.634877404078659e-07,   1.0201879649782364e-06, -6.249327058431971e-07,
        -5.91906682957764e-06,   7.148996507710865e-07,  3.514423034323176e-05,
        -1.9078336426292447e-06, -0.0002310948268709105, 0.00013334424797742565,
        0.0016308184427653524,   -0.003479692361615441,  -0.007540188965641134,
        0.060396574890666764,    -0.18652185795969298,   0.38713740074221953,
        -0.6078966419718917,     0.7552851304157515};
    const double size = clamp(::fabs(x), 0.0, 37.5);
    const double inverse = 1.0 / (size + 4.0);
    const double scaled = polynomial(fit, (size - 4.0) * inverse) * inverse;
    const double tail = exp(-0.5 * size * size) * scaled;
    return size < 37.5 ? tail : 0.0;
}

CDOCORE_INLINE double normal_cdf(double x) {
    const double tail = normal_tail(x);
    return x > 0.0 ? 1.0 - tail : tail;
}

CDOCORE_INLINE double quantile_square(double p) { return -2.0 * log(p > 0.5 ? 1.0 - p : p); }

/// The last step of normal_quantile. The coefficients come from cpp/tools/fit_coefficients.py.
CDOCORE_INLINE double quantile_from(double p, double square, double log_square) {
    constexpr double fit[] = {
        -8.263580134131787e-15,  -1.4917391597823562e-14, 2.08016626201914e-13,
        2.828992581435976e-13,   -2.6276537633797383e-12, -1.8070993714604246e-12,
        2.213854542460063e-11,   -5.040316601770978e-12,  -1.3173967903856335e-10,
        1.9906074488144829e-10,  4.5281977699982263e-10,  -2.004959360686086e-09,
        1.0672418346853063e-09,  1.1268315386218792e-08,  -3.184676239601397e-08,
        -1.4001788409480417e-08, 2.9963042568697003e-07,  -7.708846992443455e-07,
        7.469184143036806e-07,   -7.2097531999030525e-06, 0.00010538445007690688,
        -0.0007888766225971396,  0.003950637160796779,    -0.014436241037937456,
        0.038899116721342546,    -0.07440874504669544,    0.09121263483066351,
        0.9457295568356869};
    const double size = ::sqrt(square) * polynomial(fit, 0.5 * log_square - 2.0);
    return p > 0.5 ? size : -size;
}

/// Phi^-1(p) to an error of 1e-15 max(1, |x|), for p strictly between 0 and 1.
CDOCORE_INLINE double normal_quantile(double p) {
    const double square = quantile_square(p);
    return quantile_from(p, square, log(square));
}

/// Of the logistic distribution from which the log odds of a beta variate with these shapes are
/// proposed.
CDOCORE_INLINE double beta_width(double first, double second) {
    const double least = first < second ? first : second;
    const double sum = first + second;
    return least > 1.0 ? ::sqrt((sum - 2.0) / (2.0 * first * second - sum)) : 1.0 / least;
}

/// The midpoint of one of 2^52 equal cells of (0, 1), chosen by 64 random bits.
CDOCORE_INLINE double uniform(std::uint32_t high, std::uint32_t low) {
    const std::uint64_t bits = (std::uint64_t{high} << 32U) | low;
    return (from_bits((bits >> 12U) | 0x3ff0000000000000ULL) - 1.0) + 0x1p-53;
}

} // namespace cdocore::special
