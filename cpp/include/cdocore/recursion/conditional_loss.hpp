// The loss distribution in one state of the economy, in which obligors are independent.
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/recursion/recursion.hpp"

namespace cdocore {

/// By obligor: the lattice point at which it stands without a default. The loss on a loan that is
/// due counts downward, so each such loan needs room for that, in whole points.
std::vector<double> resting_points(const Part& part);

/// Holds scratch space, so each thread needs its own.
class ConditionalLoss {
  public:
    ConditionalLoss(const Part& part, std::vector<double> resting);

    /// The distribution in the first of the states, without the masses below `cutoff` at its ends.
    LatticeDistribution operator()(const States& states, double cutoff);

    /// Moves to the first of the states.
    void enter(const States& states, double cutoff);
    /// There, the distribution of the loss on so many copies of an obligor. It lasts until the next
    /// call.
    const Taps& taps(std::size_t obligor, std::size_t copies);

  private:
    [[nodiscard]] double mean_units(std::size_t loan) const;
    const Window& scatter(std::size_t loan);
    void binomial_taps(std::size_t obligor, std::size_t copies);
    void obligor_taps(std::size_t obligor);

    const Portfolio* portfolio_;
    const Lattice* lattice_;
    std::vector<double> resting_;
    double market_ = 0.0;
    double cutoff_ = 0.0;
    std::vector<double> default_;  // by loan
    std::vector<double> survival_; // not 1 - default_, which loses small values
    std::vector<double> binomial_;
    std::vector<Window> scatters_; // by loan
    Taps taps_;
    Taps other_taps_;
    Convolution pool_;
    Convolution part_;
};

} // namespace cdocore
