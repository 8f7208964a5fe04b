// The first cumulants of the loss given the market.
#pragma once

#include <vector>

#include "cdocore/model/portfolio.hpp"
#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

/// Given the market, obligors are independent, so each of these is a sum over them.
struct Cumulants {
    double mean;
    double variance;
    double third;    ///< the third cumulant, which is the third central moment
    double defaults; ///< the mean number of obligors that lose
};

/// The cumulants of a plain pool's loss in each market.
std::vector<Cumulants> cumulants(const Portfolio& portfolio, const std::vector<double>& markets,
                                 Execution& execution);

} // namespace cdocore
