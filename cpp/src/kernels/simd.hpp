// The few integer and mask operations that compilers do not vectorise well by themselves.
// As in special.hpp, everything has internal linkage.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "cdocore/numerics/special.hpp"

#if defined(__SSE2__) || defined(_M_X64)
#include <immintrin.h>
#endif

// NOLINTBEGIN(portability-simd-intrinsics)
namespace cdocore::simd {

// Words is a vector of 32-bit words. The "pair" operations see it as 64-bit lanes, whose low
// halves are the even words.
#if defined(__AVX512F__)
using Words = __m512i;
CDOCORE_INLINE Words broadcast(std::uint32_t x) { return _mm512_set1_epi32(static_cast<int>(x)); }
// The full masks compile to nothing. The unmasked forms trip a false warning in GCC 12.
CDOCORE_INLINE Words multiply_even(Words a, Words b) { return _mm512_maskz_mul_epu32(0xff, a, b); }
CDOCORE_INLINE Words odd_to_even(Words a) {
    return _mm512_maskz_shuffle_epi32(0xffff, a, _MM_PERM_CDAB);
}
CDOCORE_INLINE Words exclusive_or(Words a, Words b, Words c) {
    return _mm512_ternarylogic_epi32(a, b, c, 0x96);
}
CDOCORE_INLINE Words interleave_even(Words a, Words b) {
    return _mm512_mask_shuffle_epi32(a, 0xaaaa, b, _MM_PERM_CDAB);
}
CDOCORE_INLINE std::uint64_t less(Words a, Words b) { return _mm512_cmplt_epi32_mask(a, b); }
#elif defined(__AVX2__)
using Words = __m256i;
CDOCORE_INLINE Words broadcast(std::uint32_t x) { return _mm256_set1_epi32(static_cast<int>(x)); }
CDOCORE_INLINE Words multiply_even(Words a, Words b) { return _mm256_mul_epu32(a, b); }
CDOCORE_INLINE Words odd_to_even(Words a) { return _mm256_shuffle_epi32(a, 0xb1); }
CDOCORE_INLINE Words exclusive_or(Words a, Words b, Words c) {
    return _mm256_xor_si256(a, _mm256_xor_si256(b, c));
}
CDOCORE_INLINE Words interleave_even(Words a, Words b) {
    return _mm256_blend_epi32(a, odd_to_even(b), 0xaa);
}
CDOCORE_INLINE std::uint64_t less(Words a, Words b) {
    return static_cast<unsigned>(_mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(b, a))));
}
#elif (defined(__SSE2__) || defined(_M_X64)) && !defined(CDOCORE_PORTABLE)
using Words = __m128i;
CDOCORE_INLINE Words broadcast(std::uint32_t x) { return _mm_set1_epi32(static_cast<int>(x)); }
CDOCORE_INLINE Words multiply_even(Words a, Words b) { return _mm_mul_epu32(a, b); }
CDOCORE_INLINE Words odd_to_even(Words a) { return _mm_shuffle_epi32(a, 0xb1); }
CDOCORE_INLINE Words exclusive_or(Words a, Words b, Words c) {
    return _mm_xor_si128(a, _mm_xor_si128(b, c));
}
CDOCORE_INLINE Words interleave_even(Words a, Words b) {
    return _mm_unpacklo_epi32(_mm_shuffle_epi32(a, 0x08), _mm_shuffle_epi32(b, 0x08));
}
CDOCORE_INLINE std::uint64_t less(Words a, Words b) {
    return static_cast<unsigned>(_mm_movemask_ps(_mm_castsi128_ps(_mm_cmplt_epi32(a, b))));
}
#else // any little-endian processor; define CDOCORE_PORTABLE to try this on x86-64
using Words = std::uint64_t;
constexpr Words low_half = 0xffffffffU;
CDOCORE_INLINE Words broadcast(std::uint32_t x) { return (Words{x} << 32U) | x; }
CDOCORE_INLINE Words multiply_even(Words a, Words b) { return (a & low_half) * (b & low_half); }
CDOCORE_INLINE Words odd_to_even(Words a) { return a >> 32U; }
CDOCORE_INLINE Words exclusive_or(Words a, Words b, Words c) { return a ^ b ^ c; }
CDOCORE_INLINE Words interleave_even(Words a, Words b) { return (a & low_half) | (b << 32U); }
CDOCORE_INLINE std::uint64_t less(Words a, Words b) {
    const bool even = static_cast<std::int32_t>(a) < static_cast<std::int32_t>(b);
    const bool odd = static_cast<std::int32_t>(a >> 32U) < static_cast<std::int32_t>(b >> 32U);
    return (even ? 1U : 0U) | (odd ? 2U : 0U);
}
#endif

constexpr std::size_t lanes = sizeof(Words) / sizeof(std::uint32_t);

CDOCORE_INLINE Words load(const void* from) {
    Words words;
    std::memcpy(&words, from, sizeof words);
    return words;
}

CDOCORE_INLINE void store(void* to, Words words) { std::memcpy(to, &words, sizeof words); }

/// Writes first + j, as a 32-bit word, for each set bit j, and returns the end of what it wrote.
CDOCORE_INLINE unsigned char* list_bits(std::uint64_t bits, std::uint32_t first,
                                        unsigned char* out) {
#if defined(__AVX512F__)
    const __m512i steps = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    CDOCORE_UNROLL
    for (std::uint32_t j = 0; j < 64; j += 16) {
        const auto mask = static_cast<__mmask16>(bits >> j);
        const __m512i values = _mm512_add_epi32(steps, broadcast(first + j));
        store(out, _mm512_maskz_compress_epi32(mask, values));
        out += sizeof first * static_cast<std::size_t>(__builtin_popcount(mask));
    }
#else
    for (; bits != 0; bits &= bits - 1, out += sizeof first) {
        // The lowest bit, as a power of two, has its place in the exponent.
        const auto lowest = static_cast<double>(static_cast<std::int64_t>(bits & (0 - bits)));
        const auto exponent = static_cast<std::uint32_t>(special::to_bits(lowest) >> 52U) & 0x7ffU;
        const std::uint32_t value = first + exponent - 1023U;
        std::memcpy(out, &value, sizeof value);
    }
#endif
    return out;
}

/// totals[j] += amounts[i] for each i, in order, and each set bit j of masks[i * stride].
CDOCORE_INLINE void add_where(const std::uint64_t* masks, std::size_t stride, const double* amounts,
                              std::size_t count, double* totals) {
#if defined(__AVX512F__)
    __m512d sums[8];
    CDOCORE_UNROLL
    for (std::size_t v = 0; v < 8; ++v) {
        sums[v] = _mm512_loadu_pd(totals + 8 * v);
    }
    for (std::size_t i = 0; i < count; ++i) {
        const auto* bytes = reinterpret_cast<const unsigned char*>(masks + i * stride);
        const __m512d amount = _mm512_set1_pd(amounts[i]);
        CDOCORE_UNROLL
        for (std::size_t v = 0; v < 8; ++v) {
            sums[v] = _mm512_mask_add_pd(sums[v], bytes[v], sums[v], amount);
        }
    }
    CDOCORE_UNROLL
    for (std::size_t v = 0; v < 8; ++v) {
        _mm512_storeu_pd(totals + 8 * v, sums[v]);
    }
#else
    // Four paths at a time. Adding an exact zero to the others changes no bit.
    constexpr double pattern[16][4] = {{0, 0, 0, 0}, {1, 0, 0, 0}, {0, 1, 0, 0}, {1, 1, 0, 0},
                                       {0, 0, 1, 0}, {1, 0, 1, 0}, {0, 1, 1, 0}, {1, 1, 1, 0},
                                       {0, 0, 0, 1}, {1, 0, 0, 1}, {0, 1, 0, 1}, {1, 1, 0, 1},
                                       {0, 0, 1, 1}, {1, 0, 1, 1}, {0, 1, 1, 1}, {1, 1, 1, 1}};
    double sums[64];
    std::memcpy(sums, totals, sizeof sums);
    for (std::size_t i = 0; i < count; ++i) {
        const std::uint64_t mask = masks[i * stride];
        if (mask == 0) {
            continue;
        }
        const double amount = amounts[i];
        CDOCORE_UNROLL
        for (std::size_t v = 0; v < 64; v += 4) {
            const double* chosen = pattern[(mask >> v) & 15U];
            for (std::size_t j = 0; j < 4; ++j) {
                sums[v + j] += chosen[j] * amount;
            }
        }
    }
    std::memcpy(totals, sums, sizeof sums);
#endif
}

} // namespace cdocore::simd
// NOLINTEND(portability-simd-intrinsics)
