// The first cumulants of the loss given the market.
#pragma once

#include <vector>

#include "cdocore/model/portfolio.hpp"
#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

/// For a plain pool, rows of one value for each market: the mean, the variance and the third
/// cumulant of the loss, and the mean number of obligors that lose.
std::vector<double> cumulants(const Portfolio& portfolio, const std::vector<double>& markets,
                              Execution& execution);

} // namespace cdocore
