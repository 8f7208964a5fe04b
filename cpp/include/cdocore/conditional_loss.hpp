// The loss distribution in one state of the economy, in which obligors are independent.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "cdocore/counts.hpp"
#include "cdocore/recursion.hpp"

namespace cdocore {

/// Where the loss changes from one obligor to the next, and the end; or nothing, unless all are
/// single loans with fixed whole losses, and the runs are long.
std::vector<std::size_t> runs_of(const Part& part);

/// Holds scratch space, so each thread needs its own.
class ConditionalLoss {
  public:
    ConditionalLoss(const Portfolio& portfolio, const Lattice& lattice);

    /// The law in the first of the states, without the masses below `cutoff` at its ends.
    LatticeLaw operator()(const States& states, double cutoff);

    /// Moves to the first of the states.
    void enter(const States& states, double cutoff);
    /// There, the law of the loss on so many copies of an obligor. It lasts until the next call.
    const Taps& taps(std::size_t obligor, std::size_t copies);

  private:
    [[nodiscard]] double mean_units(std::size_t loan) const;
    const Window& scatter(std::size_t loan);
    void binomial_taps(std::size_t loan, std::size_t copies);
    void obligor_taps(std::size_t obligor);

    const Portfolio* portfolio_;
    const Lattice* lattice_;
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

/// The same for a plain pool or for tranches of several pools.
class StructureLoss {
  public:
    explicit StructureLoss(const std::vector<Part>& parts);

    LatticeLaw operator()(const States& states, double cutoff);

    /// The same in the first `count` of group_size states, if the pool is a few runs of names with
    /// equal whole losses. Otherwise it returns false.
    bool by_counts(const States& states, const Group& cutoffs, std::size_t count, LatticeLaw* laws);

  private:
    const std::vector<Part>* parts_;
    std::vector<std::size_t> runs_; // where each starts, and the end; or empty
    std::vector<DefaultCounts> counts_;
    Window count_;
    std::vector<ConditionalLoss> pools_;
    std::vector<std::pair<double, double>> outcomes_;
    Taps taps_;
    Convolution total_;
    Convolution power_;
};

} // namespace cdocore
