// What is assumed about the market's normal score.
#pragma once

#include <cmath>

namespace cdocore {

/// A range of a standard normal score.
struct Interval {
    double lower = -HUGE_VAL;
    double upper = HUGE_VAL;
};

/// The score is normal with this mean and standard deviation: (0, 1) in the real world, a negative
/// mean under the risk-neutral measure, and a deviation of zero given the market.
struct Economy {
    double mean = 0.0;
    double deviation = 1.0;

    [[nodiscard]] double market(double score) const { return mean + deviation * score; }
};

} // namespace cdocore
