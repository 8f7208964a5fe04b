#include "cdocore/cashflow/cash_flows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace cdocore {

namespace {

/// The kernel with its buffers.
class Runner {
  public:
    explicit Runner(const Waterfall& waterfall)
        : waterfall_(&waterfall), view_(waterfall.view()), sums_(waterfall.outputs()),
          verdicts_(verdict::count * view_.notes), cash_(view_.deal.periods * (view_.notes + 1)),
          scratch_(scratch_per_note * view_.notes + 2 * (view_.deal.periods + 1) +
                   view_.deal.recovery_lag),
          logs_(view_.notes + 1), factors_(logs_), values_(logs_), timed_(logs_) {}

    void clear() { std::fill(sums_.begin(), sums_.end(), Group{}); }

    void add(const Group* flows, const Group& weights) {
        checkpoint();
        kernels().waterfall(view_, flows, weights,
                            {sums_.data(), verdicts_.data(), cash_.data(), scratch_.data()});
        for (std::size_t k = 0; k < verdicts_.size(); ++k) {
            for (std::size_t lane = 0; lane < group_size; ++lane) {
                double& value = verdicts_[k].lane[lane];
                value = k < view_.notes ? waterfall_->loss(k, value) : value;
                sums_[waterfall_->ledger_size() + k].lane[lane] += weights.lane[lane] * value;
            }
        }
    }

    [[nodiscard]] const std::vector<Group>& sums() const { return sums_; }
    [[nodiscard]] const std::vector<Group>& verdicts() const { return verdicts_; }

    /// For the last group, each claim's (1 + yearly rate of return) / return_scale. The logarithm
    /// of a present value is convex and nearly linear in that of the discount factor, so Newton's
    /// method takes few steps from any start.
    const std::vector<Group>& returns() {
        const std::size_t claims = view_.notes + 1;
        const std::size_t count = claims * group_size;
        const auto per_year = static_cast<double>(waterfall_->payments_per_year());
        const auto periods = static_cast<double>(view_.deal.periods);
        const double lowest = -std::min(6.9 / per_year, 600.0 / periods);
        const double highest = std::min(40.0 / per_year, 400.0 / periods);
        double* x = numbers(logs_.data());
        for (std::size_t k = 0; k < count; ++k) {
            x[k] = -std::min(view_.rates[std::min(k / group_size, view_.notes - 1)], -lowest);
        }
        double step = 1.0;
        for (int iteration = 0; iteration < 50 && step > 1e-5 / periods; ++iteration) {
            factors_ = logs_;
            kernels().exp(numbers(factors_.data()), count);
            kernels().discount_cash(cash_.data(), view_.deal.periods, claims, factors_.data(),
                                    values_.data(), timed_.data());
            double* value = numbers(values_.data());
            double* pace = numbers(timed_.data());
            for (std::size_t k = 0; k < count; ++k) {
                pace[k] = value[k] / std::max(pace[k], 1e-300);
                value[k] /= invested(k / group_size);
            }
            kernels().log(value, count);
            step = 0.0;
            for (std::size_t k = 0; k < count; ++k) {
                const double next = pace[k] > 0.0
                                        ? std::clamp(x[k] - value[k] * pace[k], lowest, highest)
                                        : highest;
                step = std::max(step, std::abs(next - x[k]));
                x[k] = next;
            }
        }
        for (std::size_t k = 0; k < count; ++k) {
            x[k] = x[k] < highest ? -per_year * x[k] : -HUGE_VAL;
        }
        kernels().exp(x, count);
        kernels().scale(x, 1.0 / return_scale, count, false, x);
        return logs_;
    }

  private:
    [[nodiscard]] double invested(std::size_t claim) const {
        return claim < view_.notes ? view_.terms[claim].balance
                                   : std::max(view_.deal.equity, view_.deal.negligible);
    }

    const Waterfall* waterfall_;
    WaterfallView view_;
    std::vector<Group> sums_;
    std::vector<Group> verdicts_;
    std::vector<Group> cash_;
    std::vector<Group> scratch_;
    std::vector<Group> logs_; // of the discount factors of one period, by claim
    std::vector<Group> factors_;
    std::vector<Group> values_;
    std::vector<Group> timed_;
};

/// The paths of one replicate in one round. A task has a whole replicate, so that its sums grow in
/// one order on any number of threads.
struct Replicate {
    std::vector<std::uint32_t> slots;
    std::vector<double> weights;
    std::vector<double> figures; // the tallies' sheets x slots
};

struct Worker {
    Collateral collateral;
    Runner runner;

    void add_block(const Sampling& sampling, PathBlock block, std::size_t start, CashTallies wanted,
                   Replicate& out) {
        collateral.simulate(block);
        std::array<double, block_size> weights{};
        importance_weights(sampling, std::move(block.log_ratios), weights.data());
        std::copy_n(weights.begin(), block.count, &out.weights[start]);
        for (std::size_t first = 0; first < block.count; first += group_size) {
            const std::size_t count = std::min(group_size, block.count - first);
            Group weight{};
            std::copy_n(&weights[first], count, weight.lane);
            runner.add(collateral.flows(first).data(), weight);
            std::size_t place = start + first;
            const auto keep = [&](const Group* rows, const Tally& tally) {
                for (std::size_t row = 0; row < tally.series(); ++row, place += out.slots.size()) {
                    std::copy_n(rows[row].lane, count, &out.figures[place]);
                }
            };
            keep(runner.verdicts().data(), *wanted.notes);
            if (wanted.returns != nullptr) {
                keep(runner.returns().data(), *wanted.returns);
            }
            for (std::size_t k = 0; wanted.loss_rate != nullptr && k < count; ++k) {
                out.figures[place + k] = collateral.loss_rate(first + k);
            }
        }
    }
};

} // namespace

Waterfall::Waterfall(DealTerms deal, std::vector<NoteTerms> notes, std::vector<double> rates,
                     std::vector<double> loss_factors, std::size_t payments_per_year)
    : deal_(deal), notes_(std::move(notes)), rates_(std::move(rates)),
      loss_factors_(std::move(loss_factors)), payments_per_year_(payments_per_year) {
    require(deal.periods > 0 && deal.last_purchase < deal.periods && !notes_.empty() &&
                rates_.size() == deal.periods * (notes_.size() + 1) &&
                loss_factors_.size() == notes_.size(),
            "malformed waterfall");
    for (std::size_t n = 0; n < notes_.size(); ++n) {
        require(notes_[n].rank_end > n && notes_[n].rank_end <= notes_.size(), "malformed ranks");
    }
}

double Waterfall::loss(std::size_t note, double unpaid) const {
    return std::min(unpaid * loss_factors_[note], 1.0);
}

std::vector<double> Waterfall::run(const std::vector<double>& flows, bool returns) const {
    std::vector<Group> group((deal_.periods + 1) * flow::count);
    require(flows.size() % group.size() == 0, "malformed flows");
    const std::size_t scenarios = flows.size() / group.size();
    const std::size_t width = returns ? notes_.size() + 1 : outputs();
    std::vector<double> out(scenarios * width);
    Runner runner(*this);
    Group ones{};
    std::fill_n(ones.lane, group_size, 1.0);
    for (std::size_t first = 0; first < scenarios; first += group_size) {
        const std::size_t count = std::min(group_size, scenarios - first);
        for (std::size_t k = 0; k < count * group.size(); ++k) {
            group[k % group.size()].lane[k / group.size()] = flows[first * group.size() + k];
        }
        runner.clear();
        runner.add(group.data(), ones);
        const std::vector<Group>& figures = returns ? runner.returns() : runner.sums();
        for (std::size_t lane = 0; lane < count; ++lane) {
            for (std::size_t k = 0; k < width; ++k) {
                out[(first + lane) * width + k] = figures[k].lane[lane];
            }
        }
    }
    return out;
}

std::vector<double> simulate_cash_flows(const Portfolio& portfolio, const Sampling& sampling,
                                        PathRange paths, const Schedule& schedule,
                                        const Waterfall& waterfall, CashTallies tallies,
                                        Execution& execution) {
    const std::size_t notes = waterfall.view().notes;
    require(schedule.periods() == waterfall.view().deal.periods, "the schedule does not fit");
    require(tallies.notes != nullptr, "the notes need a tally");
    std::vector<std::pair<Tally*, std::size_t>> sheets;
    for (const auto& [tally, count] : {std::pair{tallies.notes, 2 * notes},
                                       {tallies.returns, notes + 1},
                                       {tallies.loss_rate, 1}}) {
        require(tally == nullptr ||
                    (tally->series() == count && tally->replicates() == sampling.replicates),
                "a tally does not fit the waterfall");
        for (std::size_t sheet = 0; tally != nullptr && sheet < count; ++sheet) {
            sheets.emplace_back(tally, sheet);
        }
    }
    const std::size_t width = waterfall.outputs() + 1;
    std::vector<double> sums(sampling.replicates * width);
    std::vector<Replicate> replicates(sampling.replicates);
    std::vector<Worker> workers(execution.threads(),
                                {Collateral(portfolio, sampling, schedule), Runner(waterfall)});
    for_each_round(portfolio, sampling, paths, execution, [&](const Round& round, std::uint64_t) {
        for (Replicate& replicate : replicates) {
            replicate.slots.clear();
        }
        for (const std::uint32_t slot : round.order()) {
            replicates[slot % replicates.size()].slots.push_back(slot);
        }
        execution.run(replicates.size(), [&](std::size_t r, std::size_t thread) {
            Replicate& replicate = replicates[r];
            const std::size_t count = replicate.slots.size();
            replicate.weights.resize(count);
            replicate.figures.resize(sheets.size() * count);
            Worker& worker = workers[thread];
            worker.runner.clear();
            for (std::size_t start = 0; start < count; start += block_size) {
                const std::size_t size = std::min(block_size, count - start);
                worker.add_block(sampling, round.block_of(&replicate.slots[start], size), start,
                                 tallies, replicate);
            }
            double* sum = &sums[r * width];
            for (const Group& group : worker.runner.sums()) {
                *sum++ += std::accumulate(group.lane, group.lane + group_size, 0.0);
            }
            *sum += std::accumulate(replicate.weights.begin(), replicate.weights.end(), 0.0);
        });
        execution.run(sheets.size(), [&](std::size_t row, std::size_t) {
            for (std::size_t r = 0; r < replicates.size(); ++r) {
                const Replicate& replicate = replicates[r];
                const std::size_t count = replicate.slots.size();
                for (std::size_t k = 0; k < count; ++k) {
                    sheets[row].first->add(sheets[row].second, r,
                                           replicate.figures[row * count + k],
                                           replicate.weights[k]);
                }
            }
        });
    });
    return sums;
}

std::vector<double> path_flows(const Portfolio& portfolio, const Sampling& sampling,
                               std::uint64_t path, const Schedule& schedule) {
    require(!sampling.weighted(), "a weighted path depends on how many there are");
    const auto slot = static_cast<std::uint32_t>(path % round_size);
    PathBlock block = Round(portfolio, sampling, path / round_size, slot + 1).block_of(&slot, 1);
    Collateral collateral(portfolio, sampling, schedule);
    collateral.simulate(block);
    std::vector<double> flows;
    for (const Group& group : collateral.flows(0)) {
        flows.push_back(group.lane[0]);
    }
    return flows;
}

} // namespace cdocore
