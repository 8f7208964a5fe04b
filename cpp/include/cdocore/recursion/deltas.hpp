// Deltas: what changing one obligor at a time does to the pool's loss, for all in one pass.
//
// Given the economy an obligor's loss Y is independent of the others' loss X. So for a cap K,
//     E[min(X + Y, K)] = E[min(X, K)] + E[gain(Y)],  with  gain(y) = E[clamp(K - X, 0, y)],
// and another distribution of Y changes the last term alone. That is exact for a change of any
// size, and nothing is divided by a probability, so it holds as well for names that are nearly sure
// to default.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "cdocore/monte_carlo/sampler.hpp"
#include "cdocore/monte_carlo/simulation.hpp"
#include "cdocore/recursion/structure_loss.hpp"

namespace cdocore {

/// The deltas in a group of states at once, where every default loses one unit. One more default
/// then adds min(1, (cap - the others' count)+), whose mean follows from the pool's own
/// distribution.
class CountedDeltas {
  public:
    CountedDeltas(const std::vector<Part>& versions, const std::vector<double>& caps,
                  const std::vector<double>& scales);

    /// Writes the deltas in the first `count` states, or returns false if losses are not all one
    /// unit.
    bool by_counts(const States& states, const Group& cutoffs, std::size_t count,
                   LatticeDistribution* distributions);

  private:
    void remove_names(bool upward);
    void collect(std::size_t k);

    const std::vector<Part>* versions_;
    const std::vector<double>* caps_;
    const std::vector<double>* scales_;
    bool applies_;
    DefaultCounts counts_;
    std::vector<std::vector<Group>> chances_; // by version and obligor
    std::vector<Sensitivity> names_;          // likewise
    std::vector<Group> below_;                // by count: the pool's distribution function
    std::vector<Group> inverses_;             // these three by obligor
    std::vector<Group> ratios_;
    std::vector<Group> others_;
    std::vector<Group> gains_; // caps x obligors
};

/// The deltas in one state of the economy, on the lattice. The obligors before each one give a
/// distribution, and those after it give the adjoint E[(u - their loss)+], which serves every cap.
/// Holds scratch space, so each thread needs its own.
class ConditionalDeltas {
  public:
    /// See recurse_deltas.
    ConditionalDeltas(const std::vector<Part>& versions, const std::vector<double>& caps,
                      const std::vector<double>& scales);

    LatticeDistribution operator()(const States& states, double cutoff);
    bool by_counts(const States& states, const Group& cutoffs, std::size_t count,
                   LatticeDistribution* distributions) {
        return counted_.by_counts(states, cutoffs, count, distributions);
    }

  private:
    void store_prefixes(double cutoff, std::size_t end);
    void add_gains(std::size_t obligor, const Taps& taps, double sign, double* out);
    const double* shortfalls(std::size_t obligor, std::size_t offset);

    CountedDeltas counted_;
    const std::vector<double>* caps_;
    const std::vector<double>* scales_;
    const std::vector<std::size_t>* copies_;
    std::vector<ConditionalLoss> versions_;
    std::size_t reachable_ = 0; // how many of the caps the pool's loss can pass
    Convolution convolution_;
    std::vector<double> prefixes_;    // the distributions, end to end, each padded to whole vectors
    std::vector<std::size_t> starts_; // in prefixes_
    std::vector<std::size_t> firsts_; // on the lattice
    std::vector<std::size_t> offsets_; // those for which shortfalls_ is known
    std::vector<double> shortfalls_;   // offsets x reachable caps: E[(cap - offset - X)+]
    std::vector<double> before_;
};

/// The same from simulated paths, with the obligor's own default integrated out. The versions are
/// as for recurse_deltas, and the first is simulated. Returns the sums of weight * change, as
/// obligors x replicates x other versions x caps, and the sums of the weights by replicate.
std::pair<std::vector<double>, std::vector<double>>
simulate_deltas(const std::vector<const Portfolio*>& versions, const Sampling& sampling,
                PathRange paths, const std::vector<double>& caps, Execution& execution);

/// Throws unless the portfolios have the same obligors, with as many loans each, and one date.
void require_versions(const std::vector<const Portfolio*>& versions);

} // namespace cdocore
