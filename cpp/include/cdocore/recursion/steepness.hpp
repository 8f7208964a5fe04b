// Where default probabilities jump, or nearly, as one score moves.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "cdocore/model/portfolio.hpp"

namespace cdocore {

/// The states at the given values of the moving score.
using Line = std::function<States(const std::vector<double>& values)>;

/// Rising points that fence in the transition of every loan whose obligor has almost no noise.
/// A quadrature rule could step over such a transition without noticing it.
std::vector<double> steep_points(const Portfolio& portfolio, const Line& line);

} // namespace cdocore
