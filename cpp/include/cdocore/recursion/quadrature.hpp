// Adaptive integration of a loss distribution over a standard normal variable.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "cdocore/model/economy.hpp"
#include "cdocore/numerics/parallel.hpp"
#include "cdocore/recursion/window.hpp"

namespace cdocore {

/// A distribution on the lattice by two quadrature rules. Their difference estimates the error.
struct LatticeDistribution {
    Window fine;
    Window coarse;           ///< empty when nothing was integrated
    double no_default = 0.0; ///< the part of the mass at zero that is no loss at all

    [[nodiscard]] const Window& coarse_or_fine() const {
        return coarse.mass.empty() ? fine : coarse;
    }
};

/// What the two quadrature rules must agree on, when the caller will not use the whole
/// distribution.
struct QuadratureTarget {
    /// The probabilities of this many lattice points, counted from zero.
    std::size_t points;
    /// The mean part that is lost, and the mean part that is left, of each layer between two cuts.
    std::vector<double> cuts;
};

/// Each probability is wanted within tolerance * max(probability, floor).
struct Accuracy {
    double tolerance;
    double floor;
    bool cumulative; ///< judge the probability of exceeding each point, not of hitting it
    const QuadratureTarget* target = nullptr;
};

/// A value of the variable. Far nodes carry little weight and are asked for less accuracy.
struct Node {
    double value;
    Accuracy accuracy;
};

/// Writes the distributions given each of at most group_size nodes, and may reuse the memory that
/// it finds.
using Integrand = std::function<void(const Node* nodes, std::size_t count, std::size_t worker,
                                     LatticeDistribution* distributions)>;

/// Execution::run, or a plain loop when the integral is already inside a task.
using Loop = std::function<void(std::size_t count, const Execution::Task& task)>;

/// Gauss-Kronrod panels of 15 and 31 points, halved until the two rules agree. `breakpoints` are
/// where the integrand jumps, or nearly. The result does not depend on the loop.
LatticeDistribution integrate_normal(const Integrand& integrand, Interval range,
                                     const std::vector<double>& breakpoints, Accuracy accuracy,
                                     const Loop& loop);

} // namespace cdocore
