#include "cdocore/cashflow/collateral.hpp"

#include <algorithm>
#include <utility>

#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

Collateral::Collateral(std::vector<LoanTerms> loans, std::vector<LoanPeriod> promised)
    : loans_(std::move(loans)), promised_(std::move(promised)) {
    require(!loans_.empty() && promised_.size() > loans_.size() &&
                promised_.size() % loans_.size() == 0,
            "malformed collateral");
    periods_ = promised_.size() / loans_.size() - 1;
    width_ = 2 * periods_ / group_size + 1;
    packed_.resize(loans_.size() * width_);
    const std::size_t entries = 2 * (periods_ + 1);
    parts_.fill({std::vector<double>(entries)});
    for (std::size_t j = 0; j < loans_.size(); ++j) {
        checkpoint();
        require(loans_[j].last_period <= periods_, "a loan outlasts the deal");
        double* row = numbers(&packed_[j * width_]);
        for (std::size_t t = 0; t <= periods_; ++t) {
            row[2 * t] = at(j, t).balance;
            row[2 * t + 1] = at(j, t).interest;
        }
        Part& part = parts_[loans_[j].bought ? 1 : 0];
        part.used = std::max(part.used, 2 * loans_[j].last_period / group_size + 1);
        kernels().scale(row, 1.0, entries, true, part.totals.data());
    }
}

// A default rate takes the same share of every exposed loan, so the loans are summed once for all
// scenarios. If the rates leave the share S(t) after period t, then S(t) of what is performing
// pays, S(t - 1) of the dated defaults still happens, and S(t - 1) - S(t) of the rest defaults.
std::vector<double> Collateral::scenario_flows(const std::vector<LoanScenario>& loans,
                                               const std::vector<double>& default_rates) const {
    const std::size_t scenarios = default_rates.size() / periods_;
    require(loans.size() == loans_.size() && default_rates.size() == scenarios * periods_,
            "malformed scenario");
    struct Sums {
        double performing, interest;
        double defaulted, recovered; // of the loans whose date of default is in the period
        double at_risk, recoverable; // the same if all the others defaulted in it too
    };
    std::vector<Sums> exposed(periods_ + 1);
    std::vector<Sums> spared(periods_ + 1);
    const LoanScenario& bought = loans.back(); // it has no effect if nothing is bought
    for (std::size_t j = 0; j < loans.size() && !loans_[j].bought; ++j) {
        checkpoint();
        std::vector<Sums>& sums = loans[j].exposed ? exposed : spared;
        const std::size_t end = loans_[j].in_default ? 0 : loans[j].default_period;
        for (std::size_t t = 0; t < end && t <= periods_; ++t) {
            sums[t].performing += at(j, t).balance;
            sums[t].interest += at(j, t).interest;
            sums[t].at_risk += opening(j, t);
            sums[t].recoverable += opening(j, t) * loans[j].recovery;
        }
        if (end <= periods_) {
            sums[end].defaulted += opening(j, end);
            sums[end].recovered += opening(j, end) * loans[j].recovery;
        }
    }
    std::vector<double> flows(scenarios * (periods_ + 1) * flow::count);
    double* row = flows.data();
    for (std::size_t first = 0; first < default_rates.size(); first += periods_) {
        double left = 1.0;
        for (std::size_t t = 0; t <= periods_; ++t, row += flow::count) {
            const double rate = t > 0 ? default_rates[first + t - 1] : 0.0;
            const double before = std::exchange(left, left * (1.0 - rate));
            const double gone = before - left;
            const Sums& hit = exposed[t];
            row[flow::performing] = spared[t].performing + left * hit.performing;
            row[flow::interest] = spared[t].interest + left * hit.interest;
            row[flow::defaulted] =
                spared[t].defaulted + (before * hit.defaulted + gone * hit.at_risk);
            row[flow::recovered] =
                spared[t].recovered + (before * hit.recovered + gone * hit.recoverable);
            row[flow::bought_performing] = parts_[1].totals[2 * t];
            row[flow::scenario_defaulted] = bought.exposed ? rate : 0.0;
            row[flow::scenario_recovered] = row[flow::scenario_defaulted] * bought.recovery;
        }
    }
    return flows;
}

PathFlows::PathFlows(const Portfolio& portfolio, const Sampling& sampling,
                     const Collateral& collateral)
    : portfolio_(&portfolio), collateral_(&collateral), generator_(portfolio, sampling),
      defaults_(2 * block_size), lost_(collateral.width_),
      flows_((collateral.periods_ + 1) * flow::count) {
    require(portfolio.loans() == collateral.loans_.size() &&
                portfolio.dates() == collateral.periods_,
            "the collateral does not fit the portfolio");
}

void PathFlows::simulate(PathBlock& block) {
    for (std::vector<Default>& list : defaults_) {
        list.clear();
    }
    loss_rates_.fill({});
    for (std::size_t first = 0; first < portfolio_->obligors(); first += tile_size) {
        for (const LoanLoss& loss : generator_.losses(block, first)) {
            const LoanTerms& loan = collateral_->loans_[loss.loan];
            const std::size_t period =
                loan.in_default ? 0 : std::min<std::size_t>(loss.date + 1, loan.last_period);
            const double notional = portfolio_->notional(loss.loan);
            const double rate = notional > 0.0 ? std::min(loss.amount / notional, 1.0) : 0.0;
            const LoanPeriod& cell = collateral_->at(loss.loan, period);
            numbers(loss_rates_.data())[loss.lane] += cell.par_cost * rate + cell.coupon_cost;
            defaults_[2 * loss.lane + (loan.bought ? 1 : 0)].push_back(
                {loss.loan, static_cast<double>(period), 1.0 - rate});
        }
    }
}

// Few loans default on most paths, so it is quickest to start from what all have promised and to
// take away what the defaulted ones would have paid from their default on.
void PathFlows::add_part(std::size_t lane, bool bought) {
    const Collateral::Part& part = collateral_->parts_[bought ? 1 : 0];
    const std::vector<Default>& defaults = defaults_[2 * lane + (bought ? 1 : 0)];
    kernels().add_tails(defaults.data(), defaults.size(), collateral_->packed_.data(),
                        collateral_->width_, part.used, lost_.data());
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
        const double par = collateral_->opening(item.loan, period);
        out(period, defaulted) += par;
        out(period, recovered) += par * item.recovery;
    }
}

const std::vector<Group>& PathFlows::flows(std::size_t first) {
    for (std::size_t lane = first; lane < first + group_size; ++lane) {
        add_part(lane, false);
        add_part(lane, true);
    }
    return flows_;
}

} // namespace cdocore
