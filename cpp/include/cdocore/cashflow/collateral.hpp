// From the defaults of simulated paths to the flows that the waterfall takes.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "cdocore/cashflow/waterfall.hpp"
#include "cdocore/monte_carlo/losses.hpp"

namespace cdocore {

/// What each loan of a portfolio pays if it does not default. The portfolio has a date for each
/// period, and the assets bought count their periods from the purchase.
class Schedule {
  public:
    struct Loan {
        std::size_t last_period;
        bool bought;
        bool in_default;
    };

    /// Both tables are loans x (periods + 1) x 2. `flows` has the closing balance and the interest.
    /// `costs` has what a default in that period adds to the pool's loss rate: per unit of loss
    /// given default, and for certain.
    Schedule(std::size_t periods, std::vector<Loan> loans, const std::vector<double>& flows,
             std::vector<double> costs);

    [[nodiscard]] std::size_t periods() const { return periods_; }
    [[nodiscard]] std::size_t loans() const { return loans_.size(); }

  private:
    friend class Collateral;

    /// The pool's loans, or the assets bought.
    struct Part {
        std::vector<double> totals; // of the flows
        std::size_t used = 0;       // the groups of a row that hold anything
    };

    std::size_t periods_;
    std::size_t width_; // of a row of flows_
    std::vector<Loan> loans_;
    std::vector<Group> flows_;
    std::vector<double> costs_;
    std::array<Part, 2> parts_;
};

/// Holds scratch space, so each thread needs its own.
class Collateral {
  public:
    Collateral(const Portfolio& portfolio, const Sampling& sampling, const Schedule& schedule);

    /// Simulates a block's defaults.
    void simulate(PathBlock& block);
    /// Then: (periods + 1) x flow::count, for the group of lanes that starts at `first`.
    const std::vector<Group>& flows(std::size_t first);
    /// Then: the pool's loss rate (Krahnen and Wilde, 2009, eq. 3).
    [[nodiscard]] double loss_rate(std::size_t lane) const { return loss_rates_[lane]; }

  private:
    void add_part(std::size_t lane, bool bought);

    const Portfolio* portfolio_;
    const Schedule* schedule_;
    LossGenerator generator_;
    std::vector<std::vector<Default>> defaults_; // lanes x parts
    std::array<double, block_size> loss_rates_{};
    std::vector<Group> lost_; // one row of the schedule's flows
    std::vector<Group> flows_;
};

} // namespace cdocore
