// Many equal names, whose defaults on a path are one binomial draw.
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/monte_carlo/sampler.hpp"

namespace cdocore {

/// Holds scratch space, so each thread needs its own.
class CrowdGenerator {
  public:
    /// Adds what the portfolio's crowds lose in each period to dates x block_size totals.
    void add_losses(const Portfolio& portfolio, const PathBlock& block, double* totals);

  private:
    /// On every lane: how many of so many trials succeed.
    void draw_binomials(const PathBlock& block, std::size_t index, const double* trials,
                        const double* chances, double* counts);

    Draws draws_;
    std::vector<std::size_t> pending_;
};

} // namespace cdocore
