// The beta distribution of a loss rate, on the loss lattice.
#pragma once

#include "cdocore/recursion/window.hpp"

namespace cdocore {

/// The regularised incomplete beta function I_x(a, b), for positive a and b.
double beta_cdf(double x, double a, double b);

/// The distribution of units * Beta(mean * concentration, (1 - mean) * concentration). The mass
/// between two lattice points is shared between them so that its mean is kept.
Window beta_on_lattice(double mean, double concentration, double units);

} // namespace cdocore
