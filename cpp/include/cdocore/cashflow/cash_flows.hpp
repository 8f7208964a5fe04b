// Runs the waterfall kernel on given flows, or on every simulated path.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cdocore/cashflow/collateral.hpp"
#include "cdocore/monte_carlo/tally.hpp"

namespace cdocore {

/// A deal's terms, with the interest rates that WaterfallView describes.
struct Waterfall {
    DealTerms deal;
    std::vector<NoteTerms> notes;
    std::vector<double> note_rates;
    std::vector<double> bought_rates;

    /// Throws unless the members fit one another.
    [[nodiscard]] WaterfallView view() const;
    /// The size of the ledger and the verdicts, which follow it.
    [[nodiscard]] std::size_t outputs() const {
        return deal.periods * (column::count + note_column::count * notes.size()) +
               verdict::count * notes.size();
    }
    /// From scenarios x (periods + 1) x flow::count to scenarios x outputs. With `returns`, it
    /// gives the scaled rates of return of the notes and the equity in place of the outputs.
    [[nodiscard]] std::vector<double> run(const std::vector<double>& flows, bool returns) const;
};

/// A rate of return r is tallied as (1 + r) / return_scale, which lies between 0 and 1.
constexpr double return_scale = 1024.0;

/// Where the distributions go. Those that are null are not computed.
struct CashTallies {
    Tally& losses;    ///< a series for each note's loss
    Tally& misses;    ///< a series for whether each note missed a payment
    Tally* returns;   ///< a series for each note's yearly rate of return, then for the equity's
    Tally* loss_rate; ///< one series, for the pool's loss rate
};

/// Returns replicates x (the sums of weight * each output, then the sum of the weights).
std::vector<double> simulate_cash_flows(const Portfolio& portfolio, const Sampling& sampling,
                                        PathRange paths, const Collateral& collateral,
                                        const Waterfall& waterfall, CashTallies tallies,
                                        Execution& execution);

/// The flows of one path of plain sampling, as (periods + 1) x flow::count.
std::vector<double> path_flows(const Portfolio& portfolio, const Sampling& sampling,
                               std::uint64_t path, const Collateral& collateral);

} // namespace cdocore
