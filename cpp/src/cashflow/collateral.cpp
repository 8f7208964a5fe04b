#include "cdocore/cashflow/collateral.hpp"

#include <algorithm>
#include <utility>

namespace cdocore {

Schedule::Schedule(std::size_t periods, std::vector<Loan> loans, const std::vector<double>& flows,
                   std::vector<double> costs)
    : periods_(periods), width_(2 * periods / group_size + 1), loans_(std::move(loans)),
      flows_(loans_.size() * width_), costs_(std::move(costs)) {
    const std::size_t entries = 2 * (periods + 1);
    require(flows.size() == loans_.size() * entries && costs_.size() == flows.size(),
            "malformed schedule");
    for (std::size_t j = 0; j < loans_.size(); ++j) {
        require(loans_[j].last_period <= periods, "a loan outlasts the schedule");
        std::copy_n(&flows[j * entries], entries, numbers(&flows_[j * width_]));
        Part& part = parts_[loans_[j].bought ? 1 : 0];
        part.totals.resize(entries);
        part.used = std::max(part.used, 2 * loans_[j].last_period / group_size + 1);
        kernels().scale(&flows[j * entries], 1.0, entries, true, part.totals.data());
    }
}

Collateral::Collateral(const Portfolio& portfolio, const Sampling& sampling,
                       const Schedule& schedule)
    : portfolio_(&portfolio), schedule_(&schedule), generator_(portfolio, sampling),
      defaults_(2 * block_size), lost_(schedule.width_),
      flows_((schedule.periods() + 1) * flow::count) {
    require(portfolio.loans() == schedule.loans() && portfolio.dates() == schedule.periods(),
            "the schedule does not fit the portfolio");
}

void Collateral::simulate(PathBlock& block) {
    const Schedule& schedule = *schedule_;
    for (std::vector<Default>& list : defaults_) {
        list.clear();
    }
    loss_rates_.fill(0.0);
    for (std::size_t first = 0; first < portfolio_->obligors(); first += tile_size) {
        for (const LoanLoss& loss : generator_.losses(block, first)) {
            const Schedule::Loan& loan = schedule.loans_[loss.loan];
            const std::size_t period =
                loan.in_default ? 0 : std::min<std::size_t>(loss.date + 1, loan.last_period);
            const double notional = portfolio_->notional(loss.loan);
            const double rate = notional > 0.0 ? std::min(loss.amount / notional, 1.0) : 0.0;
            const double* costs =
                &schedule.costs_[2 * (loss.loan * (schedule.periods_ + 1) + period)];
            loss_rates_[loss.lane] += costs[0] * rate + costs[1];
            defaults_[2 * loss.lane + (loan.bought ? 1 : 0)].push_back(
                {loss.loan, static_cast<double>(period), 1.0 - rate});
        }
    }
}

void Collateral::add_part(std::size_t lane, bool bought) {
    const Schedule& schedule = *schedule_;
    const Schedule::Part& part = schedule.parts_[bought ? 1 : 0];
    const std::vector<Default>& defaults = defaults_[2 * lane + (bought ? 1 : 0)];
    kernels().add_tails(defaults.data(), defaults.size(), schedule.flows_.data(), schedule.width_,
                        part.used, lost_.data());
    const auto out = [&](std::size_t period, std::size_t series) -> double& {
        return flows_[period * flow::count + series].lane[lane % group_size];
    };
    const std::size_t performing = bought ? flow::bought_performing : flow::performing;
    const std::size_t defaulted = bought ? flow::bought_defaulted : flow::defaulted;
    const std::size_t recovered = bought ? flow::bought_recovered : flow::recovered;
    const double* lost = numbers(lost_.data());
    for (std::size_t t = 0; 2 * t < std::min(part.used * group_size, part.totals.size()); ++t) {
        out(t, performing) = std::max(part.totals[2 * t] - lost[2 * t], 0.0);
        if (!bought) {
            out(t, flow::interest) = std::max(part.totals[2 * t + 1] - lost[2 * t + 1], 0.0);
        }
        out(t, defaulted) = out(t, recovered) = 0.0;
    }
    for (const Default& item : defaults) {
        const auto period = static_cast<std::size_t>(static_cast<std::int32_t>(item.period));
        const std::size_t before = std::max<std::size_t>(period, 1) - 1;
        const double par = numbers(&schedule.flows_[item.loan * schedule.width_])[2 * before];
        out(period, defaulted) += par;
        out(period, recovered) += par * item.recovery;
    }
}

const std::vector<Group>& Collateral::flows(std::size_t first) {
    for (std::size_t lane = first; lane < first + group_size; ++lane) {
        add_part(lane, false);
        add_part(lane, true);
    }
    return flows_;
}

} // namespace cdocore
