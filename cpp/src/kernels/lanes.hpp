// A vector of doubles with arithmetic and selection, for kernels that are too long for a compiler
// to vectorise. No operation mixes lanes, so results do not depend on the vector's width.
#pragma once

#include "cdocore/cashflow/waterfall.hpp"
#include "simd.hpp"

// NOLINTBEGIN(portability-simd-intrinsics, modernize-use-using)
namespace cdocore::simd {

#if !defined(__GNUC__)
typedef double Lanes;
#elif defined(__AVX512F__)
typedef double Lanes __attribute__((vector_size(64), may_alias));
#elif defined(__AVX2__)
typedef double Lanes __attribute__((vector_size(32), may_alias));
#else
typedef double Lanes __attribute__((vector_size(16), may_alias));
#endif

#if defined(__GNUC__)
typedef double Vector __attribute__((vector_size(sizeof(Lanes)))); ///< fit for a template
#else
typedef double Vector;
#endif

constexpr std::size_t vectors_per_group = sizeof(Group) / sizeof(Lanes);

namespace { // the linker must not merge one instruction set's members with another's

/// One vector of each group of an array.
struct Slice {
    Lanes* first;

    Slice(const Group* groups, std::size_t part)
        : first(reinterpret_cast<Lanes*>(const_cast<Group*>(groups)) + part) {}
    Lanes& operator[](std::size_t index) const { return first[index * vectors_per_group]; }
};

} // namespace

CDOCORE_INLINE Lanes all(double value) { return Lanes{} + value; }
CDOCORE_INLINE Lanes least(Lanes a, Lanes b) { return a < b ? a : b; }
CDOCORE_INLINE Lanes most(Lanes a, Lanes b) { return a > b ? a : b; }
CDOCORE_INLINE Lanes positive_part(Lanes a) { return most(a, Lanes{}); }
/// 1 where a > b, and 0 elsewhere.
CDOCORE_INLINE Lanes above(Lanes a, double b) { return a > all(b) ? all(1.0) : Lanes{}; }

CDOCORE_INLINE bool any_above(Lanes a, double b) {
#if !defined(__GNUC__)
    return a > b;
#elif defined(__AVX512F__)
    return _mm512_cmp_pd_mask(a, all(b), _CMP_GT_OQ) != 0;
#elif defined(__AVX2__)
    return _mm256_movemask_pd(_mm256_cmp_pd(a, all(b), _CMP_GT_OQ)) != 0;
#else
    return a[0] > b || a[1] > b;
#endif
}

} // namespace cdocore::simd
// NOLINTEND(portability-simd-intrinsics, modernize-use-using)
