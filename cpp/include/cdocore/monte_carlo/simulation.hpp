// Runs the path generator round by round, in parallel, for the consumers of pool losses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "cdocore/monte_carlo/losses.hpp"
#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

/// The paths [first, end). `first` is a multiple of round_size.
struct PathRange {
    std::uint64_t first;
    std::uint64_t end;
};

/// Visits each round, with its first path.
void for_each_round(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                    Execution& execution,
                    const std::function<void(const Round&, std::uint64_t)>& visit);

/// The outcome of one round. It is held as rows of one value for each path: the losses, the
/// weights, the market scores, and any log ratios.
class RoundLosses {
  public:
    RoundLosses(const Portfolio& portfolio, std::size_t ratios)
        : losses_(portfolio.outputs() * portfolio.dates()), rows_(losses_ + 2 + ratios) {}

    // After sort(), these are in the order of the paths.
    /// Row output * dates + date. The later rows follow it in memory.
    [[nodiscard]] const double* losses(std::size_t row) const {
        return values_.data() + row * paths_;
    }
    [[nodiscard]] const double* weights() const { return losses(losses_); }
    /// Components x paths: the log of each component's density over the real one.
    [[nodiscard]] const double* log_ratios() const { return losses(losses_ + 2); }

    /// Makes room for a round, whose blocks may then be filled at once.
    void start(const Round& round);
    void fill(const Round& round, std::size_t block, const Sampling& sampling,
              LossGenerator& generator);
    /// Puts the rows in the order of the paths, for the accessors above.
    void sort(Execution& execution);

    // These need no sort(). They describe the k-th path in the order of the blocks.
    [[nodiscard]] std::size_t size() const { return paths_; }
    [[nodiscard]] std::uint32_t slot(std::size_t k) const { return slots_[k]; }
    [[nodiscard]] double loss(std::size_t k, std::size_t row) const {
        return by_block_[(k / block_size * rows_ + row) * block_size + k % block_size];
    }
    [[nodiscard]] double weight(std::size_t k) const { return loss(k, losses_); }
    [[nodiscard]] double market(std::size_t k) const { return loss(k, losses_ + 1); }

  private:
    std::size_t losses_;
    std::size_t rows_;
    std::size_t paths_ = 0;
    std::vector<double> values_;
    std::vector<double> by_block_; // threads write whole blocks here, so they share no cache line
    std::vector<std::uint32_t> slots_;
};

/// Calls `consume` for each round in turn, on the calling thread. With `ratios`, the outcome also
/// holds the log ratios. Returns the outcome of the last round.
RoundLosses simulate(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                     Execution& execution,
                     const std::function<void(const Round&, const RoundLosses&)>& consume,
                     bool ratios = false);

/// Calls `consume` with each unsorted round in turn and each part below `parts`. These calls, and
/// the set-up of the next round, run beside the simulation, so that no thread waits.
void simulate_ahead(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                    Execution& execution, std::size_t parts,
                    const std::function<void(const RoundLosses&, std::size_t part)>& consume);

/// Visits each tile, by its first obligor, on each block of a round. One worker has a tile for all
/// blocks, so sums by obligor grow in the order of the blocks however the tiles are shared out.
void for_each_tile(const Portfolio& portfolio, const Round& round, Execution& execution,
                   const std::function<void(PathBlock&, std::size_t, std::size_t worker)>& visit);

/// Writes each path's market score, and for each loan the latent variable if the loan is lost by
/// the last date: paths x loans, with infinity elsewhere.
void simulate_latents(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                      Execution& execution, double* markets, double* latents);

} // namespace cdocore
