// From the loans' promised payments and their defaults to the flows that the waterfall takes.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "cdocore/cashflow/waterfall.hpp"
#include "cdocore/monte_carlo/losses.hpp"

namespace cdocore {

struct LoanTerms {
    std::size_t last_period; ///< in which it matures, or the deal does if that is sooner
    bool bought;             ///< whether it is one of the loans bought later
    bool in_default;         ///< whether it has defaulted before the deal starts
};

/// One loan in one period, if it has not defaulted before. A default in the period adds
/// par_cost * (loss given default) + coupon_cost to the pool's loss rate.
struct LoanPeriod {
    double balance; ///< at the end of the period
    double interest;
    double par_cost;
    double coupon_cost;
};

/// What a scenario says of one loan. The loans bought later are all alike, and have no dates of
/// default, so only the default rate reaches them. They must come after the pool's loans.
struct LoanScenario {
    std::size_t default_period; ///< past the last period if it has no date of default
    double recovery;
    bool exposed; ///< whether the scenario's default rate applies to it
};

/// The pool's loans and one unit of those bought later, with what each has promised to pay. The
/// loans bought later count their periods from the purchase.
class Collateral {
  public:
    /// `promised` is loans x (periods + 1), and starts with time zero.
    Collateral(std::vector<LoanTerms> loans, std::vector<LoanPeriod> promised);

    /// The flows, as scenarios x (periods + 1) x flow::count. `default_rates` is scenarios x
    /// periods: the share of every exposed loan's performing par that defaults in the period.
    [[nodiscard]] std::vector<double>
    scenario_flows(const std::vector<LoanScenario>& loans,
                   const std::vector<double>& default_rates) const;

  private:
    friend class PathFlows;

    /// The pool's loans, or those bought later.
    struct Part {
        std::vector<double> totals; // the sum of their rows of packed_
        std::size_t used = 0;       // the groups of a row that hold anything
    };

    [[nodiscard]] const LoanPeriod& at(std::size_t loan, std::size_t period) const {
        return promised_[loan * (periods_ + 1) + period];
    }
    /// The par that a default in the period hits, which is the balance at its start.
    [[nodiscard]] double opening(std::size_t loan, std::size_t period) const {
        return at(loan, period > 0 ? period - 1 : 0).balance;
    }

    std::vector<LoanTerms> loans_;
    std::vector<LoanPeriod> promised_;
    std::size_t periods_ = 0;
    std::size_t width_ = 0;     // of a row of packed_, in groups
    std::vector<Group> packed_; // for add_tails: a row for each loan of (balance, interest) pairs
    std::array<Part, 2> parts_;
};

/// The collateral's flows on simulated paths. The portfolio has the collateral's loans, and a date
/// for each period. This holds scratch space, so each thread needs its own.
class PathFlows {
  public:
    PathFlows(const Portfolio& portfolio, const Sampling& sampling, const Collateral& collateral);

    /// Simulates a block's defaults, which the next two functions report on.
    void simulate(PathBlock& block);
    /// The flows, as (periods + 1) x flow::count, of the group of lanes from `first` on.
    const std::vector<Group>& flows(std::size_t first);
    /// The pool's loss rate (Krahnen and Wilde, 2009, eq. 3), for the same group of lanes.
    const Group* loss_rate(std::size_t first) { return &loss_rates_[first / group_size]; }

  private:
    void add_part(std::size_t lane, bool bought);

    std::array<Group, block_size / group_size> loss_rates_{};
    const Portfolio* portfolio_;
    const Collateral* collateral_;
    LossGenerator generator_;
    std::vector<std::vector<Default>> defaults_; // lanes x parts
    std::vector<Group> lost_;                    // one packed row: what a path's defaults take away
    std::vector<Group> flows_;
};

} // namespace cdocore
