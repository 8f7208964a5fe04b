// The loss of a plain pool, or of tranches of several pools, in given states of the economy.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "cdocore/recursion/conditional_loss.hpp"
#include "cdocore/recursion/counts.hpp"

namespace cdocore {

/// A run is a stretch of obligors with the same loss. Returns where each run starts, and then the
/// end of the last. The result is empty unless every obligor has one loan that loses a fixed, whole
/// number of units, and the runs are long enough for counting defaults to pay.
std::vector<std::size_t> runs_of(const Part& part);

/// Holds scratch space, so each thread needs its own.
class StructureLoss {
  public:
    explicit StructureLoss(const std::vector<Part>& parts);

    /// The distribution in the first of the states, without the masses below `cutoff` at its ends.
    LatticeDistribution operator()(const States& states, double cutoff);

    /// The same in the first `count` of group_size states, if the pool is a few runs of names with
    /// equal whole losses. Otherwise it returns false.
    bool by_counts(const States& states, const Group& cutoffs, std::size_t count,
                   LatticeDistribution* distributions);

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
