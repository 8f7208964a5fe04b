// What is assumed about the market's normal score.
#pragma once

namespace cdocore {

/// The score is normal with this mean and standard deviation: (0, 1) in the real world, a negative
/// mean under the risk-neutral measure, and a deviation of zero given the market.
struct Economy {
    double mean = 0.0;
    double deviation = 1.0;

    [[nodiscard]] double market(double score) const { return mean + deviation * score; }
};

} // namespace cdocore
