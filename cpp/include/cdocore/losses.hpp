// What the defaults of a tile cost, loan by loan.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cdocore/defaults.hpp"

namespace cdocore {

struct LoanLoss {
    std::uint32_t loan;
    std::uint32_t lane;
    std::uint32_t date; ///< the first date by which the loan is lost
    double amount;      ///< as a fraction of the pool
    double latent;      ///< only if asked for, or needed to find the date
};

/// Holds scratch space, so each thread needs its own.
class LossGenerator {
  public:
    LossGenerator(const Portfolio& portfolio, const Sampling& sampling, bool with_latents = false);

    /// The losses on the loans of the tile that starts at `first`, by loan.
    const std::vector<LoanLoss>& losses(PathBlock& block, std::size_t first);

    /// What a loan would lose on every lane, if it defaulted there. It replaces the last losses().
    void amounts_if_lost(const PathBlock& block, std::size_t loan, double* amounts);

    /// The cumulative loss on every lane: outputs x dates x block_size.
    const std::vector<double>& pool_losses(PathBlock& block);

  private:
    void draw_rates(const PathBlock& block);
    void draw_log_gammas(const PathBlock& block);

    bool timed_;
    DefaultGenerator defaults_;
    const Portfolio* portfolio_;
    bool fixed_rates_ = true;
    std::vector<double> obligor_losses_;
    std::vector<LoanLoss> losses_;
    std::vector<double> totals_; // inner pools x dates x block_size
    std::vector<double> outputs_;
    std::vector<double> rates_;
    std::vector<std::size_t> scattered_; // places in losses_
    std::vector<double> gammas_;         // two for each of them: first the shapes, then the draws
    std::vector<std::size_t> pending_;
    std::vector<double> shapes_;
    std::vector<double> attempts_;
    Draws draws_;
};

} // namespace cdocore
