// The loss distribution of a one-factor pool on a lattice (Hussain, 2006, eq. 6).
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/economy.hpp"
#include "cdocore/portfolio.hpp"
#include "cdocore/quadrature.hpp"

namespace cdocore {

/// How the loans sit on the lattice.
struct Lattice {
    /// Per loan, in lattice units: its loss if that is fixed, and otherwise its notional.
    std::vector<double> units;
    /// Per obligor: how many identical, independent obligors it stands for.
    std::vector<std::size_t> copies;
};

/// One law for each economy, at the portfolio's last date.
std::vector<LatticeLaw> recurse(const Portfolio& portfolio, const Lattice& lattice,
                                const std::vector<Economy>& economies, Accuracy accuracy,
                                Execution& execution);

} // namespace cdocore
