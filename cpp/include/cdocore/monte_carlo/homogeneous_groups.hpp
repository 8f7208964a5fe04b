// Homogeneous groups: many equal names, which are simulated together.
//
// Given the economy, the names of a group default independently and with one probability. So the
// number of their defaults in a period is one binomial draw, whatever the size of the group.
#pragma once

#include "cdocore/monte_carlo/sampler.hpp"

namespace cdocore {

/// Adds what the portfolio's homogeneous groups lose in each period to `totals`, which is dates x
/// block_size. `draws` is scratch space.
void add_group_losses(const Portfolio& portfolio, const PathBlock& block, Draws& draws,
                      double* totals);

} // namespace cdocore
