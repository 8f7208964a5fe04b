// What the defaults of a tile cost, loan by loan.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cdocore/monte_carlo/defaults.hpp"

namespace cdocore {

struct LoanLoss {
    std::uint32_t loan;
    std::uint32_t lane;
    std::uint32_t date; ///< the first date by which the loan is lost
    double amount;      ///< as a fraction of the pool
    double latent;      ///< the obligor's latent variable; set only `with_latents`
};

/// Holds scratch space, so each thread needs its own.
class LossGenerator {
  public:
    LossGenerator(const Portfolio& portfolio, const Sampling& sampling, bool with_latents = false);

    /// The losses on the loans of the tile that starts at `first`, by loan.
    const Scratch<LoanLoss>& losses(PathBlock& block, std::size_t first);

    /// What a loan would lose on every lane, if it defaulted there. It replaces the last losses().
    void amounts_if_lost(const PathBlock& block, std::size_t loan, double* amounts);

    /// The pool's cumulative loss, as outputs x dates x block_size. It includes the loss of any
    /// homogeneous groups.
    const std::vector<double>& pool_losses(PathBlock& block);

  private:
    /// The parameters of a beta distribution, as Kernels::try_beta takes them. The width is zero
    /// if the loss rate is not random, so that nothing is to be drawn.
    struct Shapes {
        double first;
        double second;
        double width;

        static Shapes of(const LossGivenDefault& rate, double mean);
    };

    void list_by_date(const Scratch<Case>& cases, const double* latents, std::size_t first);
    void date_by_heads(const PathBlock& block, const Scratch<Case>& cases, std::size_t first);
    void draw_rates(const PathBlock& block);

    bool timed_;
    DefaultGenerator defaults_;
    const Portfolio* portfolio_;
    bool fixed_rates_ = true;
    bool sloped_ = false;
    /// For each 16-bit head, the least idiosyncratic noise whose uniform starts with those bits.
    /// It is empty unless date_by_heads applies.
    std::vector<double> noise_;
    Scratch<double> least_;
    Scratch<double> most_;
    Scratch<Case> undated_;
    std::vector<double> obligor_losses_;
    std::vector<Shapes> shapes_; // by loan, at its mean loss rate
    Scratch<LoanLoss> losses_;
    std::vector<double> totals_; // inner pools x dates x block_size
    std::vector<double> outputs_;
    Scratch<double> rates_;
    Scratch<std::uint32_t> pending_;  // places in losses_
    Scratch<std::uint32_t> rejected_; // places in pending_
    Scratch<double> first_shapes_;
    Scratch<double> second_shapes_;
    Scratch<double> widths_;
    Scratch<double> attempts_;
    Draws draws_;
};

} // namespace cdocore
