// Each loan's part in expectations of the form E[loan loss * g(pool loss)].
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/monte_carlo/simulation.hpp"

namespace cdocore {

/// Functions g of the pool loss L. Within a cell, each is inverse / L + constant + linear * L. The
/// three tables of coefficients are cells x measures.
struct Measures {
    std::vector<double> edges; ///< see Cells
    std::vector<double> inverse;
    std::vector<double> constant;
    std::vector<double> linear;
};

/// Sums over paths of weight * loan loss * g, as loans x replicates x measures, at the last date.
/// Each round is generated twice, for the pool's losses and then for the loans', so that no table
/// of loans by paths is ever held.
std::vector<double> contribute(const Portfolio& portfolio, const Sampling& sampling,
                               PathRange paths, const Measures& measures, Execution& execution);

} // namespace cdocore
