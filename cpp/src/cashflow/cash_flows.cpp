#include "cdocore/cashflow/cash_flows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace cdocore {

namespace {

/// The waterfall kernel with its buffers. Each thread needs its own.
class Runner {
  public:
    explicit Runner(const Waterfall& waterfall)
        : view_(waterfall.view()), sums_(waterfall.outputs()),
          verdicts_(verdict::count * view_.notes), cash_(view_.deal.periods * (view_.notes + 1)),
          scratch_(scratch_per_note * view_.notes + 2 * (view_.deal.periods + 1) +
                   view_.deal.recovery_lag),
          logs_(view_.notes + 1), factors_(logs_), values_(logs_), timed_(logs_) {}

    void clear() { std::fill(sums_.begin(), sums_.end(), Group{}); }

    /// Runs the deal on one group of paths, and adds their weighted outputs to the sums.
    void add(const Group* flows, const Group& weights) {
        checkpoint();
        std::fill(verdicts_.begin(), verdicts_.end(), Group{});
        kernels().waterfall(view_, flows, weights,
                            {sums_.data(), verdicts_.data(), cash_.data(), scratch_.data()});
    }

    [[nodiscard]] const std::vector<Group>& sums() const { return sums_; }
    /// For the last group, one kind of verdict on each note.
    [[nodiscard]] const Group* verdicts(std::size_t kind) const {
        return &verdicts_[kind * view_.notes];
    }

    /// For the last group, each claim's (1 + yearly rate of return) / return_scale.
    ///
    /// With x the logarithm of one period's discount factor, this solves log(V(x) / invested) = 0
    /// for the present value V(x) = sum of cash(t) exp(t x). The left side is convex and nearly
    /// linear, so Newton's method takes few steps from the note's coupon, or any other start.
    const std::vector<Group>& returns() {
        const std::size_t claims = view_.notes + 1;
        const std::size_t count = claims * group_size;
        const auto per_year = static_cast<double>(view_.deal.payments_per_year);
        const auto periods = static_cast<double>(view_.deal.periods);
        // A yearly growth of exp(6.9) is just below return_scale, and one of exp(-40) counts as
        // getting nothing back. The other two bounds keep exp(periods * x) within a double's range.
        const double lowest = -std::min(6.9 / per_year, 600.0 / periods);
        const double highest = std::min(40.0 / per_year, 400.0 / periods);
        double* x = numbers(logs_.data());
        for (std::size_t k = 0; k < count; ++k) {
            x[k] = -std::min(view_.note_rates[std::min(k / group_size, view_.notes - 1)], -lowest);
        }
        // Convergence is quadratic, so the error after a step of 1e-5 / periods is near its square.
        // The limit of 50 steps is only a safeguard.
        double step = 1.0;
        for (int iteration = 0; iteration < 50 && step > 1e-5 / periods; ++iteration) {
            factors_ = logs_;
            kernels().exp(numbers(factors_.data()), count);
            kernels().discount_cash(cash_.data(), view_.deal.periods, claims, factors_.data(),
                                    values_.data(), timed_.data());
            double* value = numbers(values_.data());
            double* pace = numbers(timed_.data());
            for (std::size_t k = 0; k < count; ++k) {
                pace[k] = value[k] / std::max(pace[k], 1e-300); // 1 / slope, or 0 without cash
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
    std::vector<double> figures; // the series of all tallies x slots
};

/// One thread's scratch space.
struct Worker {
    PathFlows paths;
    Runner runner;

    /// Runs the block, whose paths are those of the replicate from `start` on.
    void add_block(const Sampling& sampling, PathBlock block, std::size_t start, CashTallies wanted,
                   Replicate& out) {
        paths.simulate(block);
        std::array<double, block_size> weights{};
        importance_weights(sampling, std::move(block.log_ratios), weights.data());
        std::copy_n(weights.begin(), block.count, &out.weights[start]);
        for (std::size_t first = 0; first < block.count; first += group_size) {
            const std::size_t count = std::min(group_size, block.count - first);
            Group weight{};
            std::copy_n(&weights[first], count, weight.lane);
            runner.add(paths.flows(first).data(), weight);
            std::size_t place = start + first;
            const auto keep = [&](const Group* rows, const Tally* tally) {
                for (std::size_t row = 0; tally != nullptr && row < tally->series(); ++row) {
                    std::copy_n(rows[row].lane, count, &out.figures[place]);
                    place += out.slots.size();
                }
            };
            keep(runner.verdicts(verdict::loss), &wanted.losses);
            keep(runner.verdicts(verdict::missed), &wanted.misses);
            if (wanted.returns != nullptr) {
                keep(runner.returns().data(), wanted.returns);
            }
            keep(paths.loss_rate(first), wanted.loss_rate);
        }
    }
};

} // namespace

WaterfallView Waterfall::view() const {
    require(deal.last_purchase < deal.periods && !notes.empty() &&
                note_rates.size() == deal.periods * notes.size() &&
                bought_rates.size() == deal.periods,
            "malformed waterfall");
    for (std::size_t n = 0; n < notes.size(); ++n) {
        require(notes[n].rank_end > n && notes[n].rank_end <= notes.size(), "malformed ranks");
    }
    return {deal, notes.size(), notes.data(), note_rates.data(), bought_rates.data()};
}

std::vector<double> Waterfall::run(const std::vector<double>& flows, bool returns) const {
    std::vector<Group> group((deal.periods + 1) * flow::count);
    require(flows.size() % group.size() == 0, "malformed flows");
    const std::size_t scenarios = flows.size() / group.size();
    const std::size_t width = returns ? notes.size() + 1 : outputs();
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
                                        PathRange paths, const Collateral& collateral,
                                        const Waterfall& waterfall, CashTallies tallies,
                                        Execution& execution) {
    const std::size_t notes = waterfall.notes.size();
    require(portfolio.dates() == waterfall.deal.periods, "the deal does not fit the portfolio");
    std::vector<std::pair<Tally*, std::size_t>> series; // each one's tally, and its place there
    for (const auto& [tally, count] : {std::pair{&tallies.losses, notes},
                                       {&tallies.misses, notes},
                                       {tallies.returns, notes + 1},
                                       {tallies.loss_rate, 1}}) {
        require(tally == nullptr ||
                    (tally->series() == count && tally->replicates() == sampling.replicates),
                "a tally does not fit the waterfall");
        for (std::size_t k = 0; tally != nullptr && k < count; ++k) {
            series.emplace_back(tally, k);
        }
    }
    const std::size_t width = waterfall.outputs() + 1;
    std::vector<double> sums(sampling.replicates * width);
    std::vector<Worker> workers(execution.threads(),
                                {PathFlows(portfolio, sampling, collateral), Runner(waterfall)});
    for_each_round(portfolio, sampling, paths, execution, [&](const Round& round, std::uint64_t) {
        std::vector<Replicate> replicates(sampling.replicates);
        for (const std::uint32_t slot : round.order()) {
            replicates[slot % replicates.size()].slots.push_back(slot);
        }
        execution.run(replicates.size(), [&](std::size_t r, std::size_t thread) {
            Replicate& replicate = replicates[r];
            const std::size_t count = replicate.slots.size();
            replicate.weights.resize(count);
            replicate.figures.resize(series.size() * count);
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
        execution.run(series.size(), [&](std::size_t row, std::size_t) {
            const auto [tally, place] = series[row];
            for (std::size_t r = 0; r < replicates.size(); ++r) {
                const Replicate& replicate = replicates[r];
                const std::size_t count = replicate.slots.size();
                for (std::size_t k = 0; k < count; ++k) {
                    tally->add(place, r, replicate.figures[row * count + k], replicate.weights[k]);
                }
            }
        });
    });
    return sums;
}

std::vector<double> path_flows(const Portfolio& portfolio, const Sampling& sampling,
                               std::uint64_t path, const Collateral& collateral) {
    require(!sampling.weighted(), "a weighted path depends on how many there are");
    const auto slot = static_cast<std::uint32_t>(path % round_size);
    PathBlock block = Round(portfolio, sampling, path / round_size, slot + 1).block_of(&slot, 1);
    PathFlows paths(portfolio, sampling, collateral);
    paths.simulate(block);
    std::vector<double> flows;
    for (const Group& group : paths.flows(0)) {
        flows.push_back(group.lane[0]);
    }
    return flows;
}

} // namespace cdocore
