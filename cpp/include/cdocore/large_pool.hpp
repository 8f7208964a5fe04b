// The mean loss given the market, which is the whole loss in the large-pool limit.
#pragma once

#include <vector>

#include "cdocore/model/portfolio.hpp"
#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

/// Markets x inner pools, at the last date, for a portfolio whose only score is the market's.
std::vector<double> mean_losses(const Portfolio& portfolio, const std::vector<double>& markets,
                                Execution& execution);

/// Writes each loan's default probability and mean loss rate, as loans x states.
void conditional_means(const Portfolio& portfolio, const States& states, double* probabilities,
                       double* rates);

} // namespace cdocore
