// Each loan's part in expectations of the form E[loan loss * g(pool loss)].
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/monte_carlo/simulation.hpp"

namespace cdocore {

/// Functions g of the pool loss L, each equal to a / L + b + c * L within a cell.
struct Measures {
    std::vector<double> edges; ///< see Cells
    std::size_t count;
    std::vector<double> coefficients; ///< cells x count x (a, b, c)
};

/// Sums over paths of weight * loan loss * g, as loans x replicates x measures, at the last date.
/// Each round is generated twice, for the pool's losses and then for the loans', so that no table
/// of loans by paths is ever held.
std::vector<double> contribute(const Portfolio& portfolio, const Sampling& sampling,
                               PathRange paths, const Measures& measures, Execution& execution);

} // namespace cdocore
