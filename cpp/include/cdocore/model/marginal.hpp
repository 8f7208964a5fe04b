// Integrals over the economy for one name at a time. They fix what must hold for each name
// whatever the copula: its default probability, and its expected loss.
#pragma once

#include <vector>

#include "cdocore/model/copula.hpp"
#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

/// A name defaults when its loadings times the factors, plus residual * noise, fall below the
/// threshold.
struct Name {
    double threshold;
    double market_loading;
    double other_loading; ///< the length of its loadings on all other factors
    double residual;
    double pivot; ///< the market score at which market_loading * factor_0 = threshold
};

/// Each name's default probability, integrated over the whole economy.
std::vector<double> default_probabilities(const Copula& copula, const std::vector<Name>& names,
                                          Execution& execution);

/// For each name, the location at which Phi(location - slope * market) averages `means` over the
/// name's defaults.
std::vector<double> loss_locations(const Copula& copula, const std::vector<Name>& names,
                                   const std::vector<double>& means,
                                   const std::vector<double>& slopes, Execution& execution);

} // namespace cdocore
