// The mean loss given the market, which is the whole loss in the large-pool limit.
#pragma once

#include <vector>

#include "cdocore/parallel.hpp"
#include "cdocore/portfolio.hpp"

namespace cdocore {

/// Markets x inner pools, at the last date, for a portfolio whose only score is the market's.
std::vector<double> mean_losses(const Portfolio& portfolio, const std::vector<double>& markets,
                                Execution& execution);

/// For a plain pool, rows of one value for each market: the mean, the variance and the third
/// cumulant of the loss, and the mean number of obligors that lose.
std::vector<double> cumulants(const Portfolio& portfolio, const std::vector<double>& markets,
                              Execution& execution);

} // namespace cdocore
