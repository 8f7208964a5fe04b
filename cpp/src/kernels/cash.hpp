// The sums on either side of the waterfall: what defaults take away, and what cash is worth.
#pragma once

#include "cdocore/numerics/kernels.hpp"
#include "lanes.hpp"

namespace cdocore::kernel {

using simd::all;
using simd::Lanes;
using simd::Slice;

static void add_tails(const Default* defaults, std::size_t count, const Group* table,
                      std::size_t width, std::size_t used, Group* sums) {
    constexpr Group first_periods{{0, 0, 1, 1, 2, 2, 3, 3}};
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        const Slice rows(table, part);
        const Slice out(sums, part);
        Lanes periods = Slice(&first_periods, part)[0];
        for (std::size_t g = 0; g < used; ++g, periods += 0.5 * group_size) {
            Lanes sum{};
            for (std::size_t k = 0; k < count; ++k) {
                const Lanes added = sum + rows[defaults[k].loan * width + g];
                sum = periods >= defaults[k].period ? added : sum;
            }
            out[g] = sum;
        }
    }
}

static void discount_cash(const Group* cash, std::size_t periods, std::size_t claims,
                          const Group* factors, Group* values, Group* timed) {
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        const Slice paid(cash, part);
        for (std::size_t claim = 0; claim < claims; ++claim) {
            const Lanes factor = Slice(factors, part)[claim];
            Lanes power = all(1.0);
            Lanes value{};
            Lanes running{}; // the sum of `value` so far, from which the times follow
            for (std::size_t t = 0; t < periods; ++t) {
                running += value;
                power *= factor;
                value += power * paid[t * claims + claim];
            }
            Slice(values, part)[claim] = value;
            Slice(timed, part)[claim] = value * static_cast<double>(periods) - running;
        }
    }
}

} // namespace cdocore::kernel
