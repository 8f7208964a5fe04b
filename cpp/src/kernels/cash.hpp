// The present value of what the waterfall has paid, from which the rates of return are found.
#pragma once

#include "cdocore/numerics/kernels.hpp"
#include "lanes.hpp"

namespace cdocore::kernel {

using namespace simd;

/// The sum of t * v(t) over n periods is n V(n) - (V(1) + ... + V(n - 1)), for the partial sums V
/// of the discounted payments v. That saves a product in each period.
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
