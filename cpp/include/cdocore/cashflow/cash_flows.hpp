// Runs the waterfall kernel on given flows, or on every simulated path.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cdocore/cashflow/collateral.hpp"
#include "cdocore/monte_carlo/tally.hpp"

namespace cdocore {

class Waterfall {
  public:
    /// See WaterfallView. `loss_factors` turn what a note is owed at the end into its loss.
    Waterfall(DealTerms deal, std::vector<NoteTerms> notes, std::vector<double> rates,
              std::vector<double> loss_factors, std::size_t payments_per_year);

    [[nodiscard]] WaterfallView view() const {
        return {deal_, notes_.size(), notes_.data(), rates_.data()};
    }
    [[nodiscard]] double loss(std::size_t note, double unpaid) const;
    [[nodiscard]] std::size_t payments_per_year() const { return payments_per_year_; }
    [[nodiscard]] std::size_t ledger_size() const {
        return deal_.periods * (column::count + note_column::count * notes_.size());
    }
    /// The ledger, and then the verdicts, in which the amount unpaid has become the loss.
    [[nodiscard]] std::size_t outputs() const {
        return ledger_size() + verdict::count * notes_.size();
    }

    /// From scenarios x (periods + 1) x flow::count to scenarios x outputs; or to the scaled rates
    /// of return of the notes and the equity.
    [[nodiscard]] std::vector<double> run(const std::vector<double>& flows, bool returns) const;

  private:
    DealTerms deal_;
    std::vector<NoteTerms> notes_;
    std::vector<double> rates_;
    std::vector<double> loss_factors_;
    std::size_t payments_per_year_;
};

/// A rate of return r is tallied as (1 + r) / return_scale, which lies between 0 and 1.
constexpr double return_scale = 1024.0;

/// Where the distributions go. Those that are null are not computed.
struct CashTallies {
    Tally* notes;   ///< a sheet for each note's loss, then one each for whether it missed a payment
    Tally* returns; ///< a sheet for each note's yearly rate of return, then for the equity's
    Tally* loss_rate; ///< the pool's
};

/// Returns replicates x (the sums of weight * each output, then the sum of the weights).
std::vector<double> simulate_cash_flows(const Portfolio& portfolio, const Sampling& sampling,
                                        PathRange paths, const Schedule& schedule,
                                        const Waterfall& waterfall, CashTallies tallies,
                                        Execution& execution);

/// The flows of one path of plain sampling, as (periods + 1) x flow::count.
std::vector<double> path_flows(const Portfolio& portfolio, const Sampling& sampling,
                               std::uint64_t path, const Schedule& schedule);

} // namespace cdocore
