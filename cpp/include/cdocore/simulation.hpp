// Runs the path generator round by round, in parallel, for the consumers of pool losses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "cdocore/losses.hpp"
#include "cdocore/parallel.hpp"

namespace cdocore {

/// The paths [first, end). `first` is a multiple of round_size.
struct PathRange {
    std::uint64_t first;
    std::uint64_t end;
};

/// The outcome of one round, by slot, which is in the order of the paths.
struct RoundLosses {
    std::vector<double> losses; ///< dates x size of the round
    std::vector<double> weights;
};

/// Calls `consume` for each round in turn, on the calling thread.
void simulate(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
              Execution& execution,
              const std::function<void(const Round&, const RoundLosses&)>& consume);

/// Writes each path's market score, and for each loan the latent variable if the loan is lost by
/// the last date: paths x loans, with other entries left as they are.
void simulate_latents(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t paths,
                      Execution& execution, double* markets, double* latents);

/// Writes, for the paths of one round, the pool's loss by the last date and the log of each
/// component's density over the real one: (1 + components) x paths.
void simulate_ratios(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                     Execution& execution, double* out);

} // namespace cdocore
