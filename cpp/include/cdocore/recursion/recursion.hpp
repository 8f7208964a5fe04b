// The loss distribution of a one-factor pool on a lattice (Hussain, 2006, eq. 6).
#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "cdocore/model/portfolio.hpp"
#include "cdocore/recursion/quadrature.hpp"

namespace cdocore {

/// How the loans sit on the lattice.
struct Lattice {
    /// Per loan, in lattice units: its loss if that is fixed, and otherwise its notional.
    std::vector<double> units;
    /// Per obligor: how many identical, independent obligors it stands for.
    std::vector<std::size_t> copies;
};

/// A plain pool is one part without payoffs. A second-layer pool has one part for each kind of
/// inner pool. Parts have the same copula and no obligor in common.
struct Part {
    const Portfolio* portfolio;
    Lattice lattice;
    /// For each point of the lattice, what the tranches held lose, in units of the outer lattice.
    /// The last entry stands for all later points.
    std::vector<double> payoffs;
    std::size_t copies; ///< how many identical inner pools the part stands for
};

/// The market's score is mean + deviation * z, as in Economy, and the standard normal z is
/// integrated from `lower` to `upper`.
struct Scenario {
    double mean = 0.0;
    double deviation = 1.0;
    double lower = -HUGE_VAL;
    double upper = HUGE_VAL;
};

/// One distribution for each pool and scenario, at its last date. Its total mass is that of the
/// range.
std::vector<LatticeDistribution> recurse(const std::vector<std::vector<Part>>& pools,
                                         const std::vector<Scenario>& scenarios, Accuracy accuracy,
                                         Execution& execution);

/// The versions are a pool, and then the same obligors with other thresholds or losses. For each
/// later version, obligor and cap, in that order, the distribution's masses hold the delta: the
/// change in E[min(loss, cap)] when one copy of that obligor alone turns into that version. It is
/// in lattice units, times the entry of `scales` for that version and obligor, which makes it of
/// order one.
LatticeDistribution recurse_deltas(const std::vector<Part>& versions,
                                   const std::vector<double>& caps,
                                   const std::vector<double>& scales, double tolerance,
                                   Execution& execution);

} // namespace cdocore
