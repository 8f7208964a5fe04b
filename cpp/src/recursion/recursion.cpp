#include "cdocore/recursion/recursion.hpp"

#include <algorithm>
#include <utility>

#include "cdocore/recursion/deltas.hpp"
#include "cdocore/recursion/steepness.hpp"
#include "cdocore/recursion/structure_loss.hpp"

namespace cdocore {

namespace {

Loop serial(std::size_t worker) {
    return [worker](std::size_t count, const Execution::Task& task) {
        for (std::size_t index = 0; index < count; ++index) {
            task(index, worker);
        }
    };
}

Loop parallel(Execution& execution) {
    return [&](std::size_t count, const Execution::Task& task) { execution.run(count, task); };
}

void check(const Part& part) {
    require(part.portfolio->factors() == 1, "the recursion takes one factor");
    require(part.lattice.units.size() == part.portfolio->loans() &&
                part.lattice.copies.size() == part.portfolio->obligors(),
            "the lattice does not fit the portfolio");
}

/// Integrates what a Conditional gives over the market and, if the copula has one, the extra score.
template <typename Conditional> class Integrator {
  public:
    Integrator(const std::vector<Part>& parts, const Conditional& conditional,
               const Execution& execution)
        : parts_(&parts), copula_(&parts.front().portfolio->copula()),
          workers_(execution.threads(), conditional) {
        for (const Part& part : parts) {
            drops_ += 100.0 * static_cast<double>(part.portfolio->obligors() * part.copies);
        }
    }

    LatticeDistribution distribution(Scenario scenario, Accuracy accuracy, const Loop& loop,
                                     std::size_t worker) {
        if (!copula_->mixes()) {
            return over_market(scenario, 0.0, accuracy, loop, worker);
        }
        // Integrating over the market smooths every jump; only a known market leaves them in.
        std::vector<double> jumps;
        if (scenario.deviation == 0.0) {
            jumps = breakpoints([&](const std::vector<double>& extras) {
                return states(std::vector<double>(extras.size(), scenario.mean), extras);
            });
        }
        const auto given = [&](const Node* nodes, std::size_t count, std::size_t thread,
                               LatticeDistribution* distributions) {
            for (std::size_t k = 0; k < count; ++k) {
                distributions[k] = over_market(scenario, nodes[k].value, nodes[k].accuracy,
                                               serial(thread), thread);
            }
        };
        return integrate_normal(given, {}, jumps, accuracy, loop);
    }

  private:
    [[nodiscard]] States states(std::vector<double> scores,
                                const std::vector<double>& extras) const {
        const std::size_t count = scores.size();
        if (copula_->mixes()) {
            scores.insert(scores.end(), extras.begin(), extras.end());
        }
        return {*copula_, 1, scores, count};
    }

    [[nodiscard]] std::vector<double> breakpoints(const Line& line) const {
        std::vector<double> points;
        for (const Part& part : *parts_) {
            const std::vector<double> more = steep_points(*part.portfolio, line);
            points.insert(points.end(), more.begin(), more.end());
        }
        return points;
    }

    LatticeDistribution over_market(Scenario scenario, double extra, Accuracy accuracy,
                                    const Loop& loop, std::size_t worker) {
        const Line line = [&](std::vector<double> scores) {
            for (double& score : scores) {
                score = Economy{scenario.mean, scenario.deviation}.market(score);
            }
            const std::vector<double> extras(scores.size(), extra);
            return states(std::move(scores), extras);
        };
        const auto given = [&](const Node* nodes, std::size_t count, std::size_t thread,
                               LatticeDistribution* distributions) {
            checkpoint();
            std::vector<double> scores(group_size);
            Group cutoffs{};
            for (std::size_t k = 0; k < group_size; ++k) { // lanes past the count repeat the last
                const Node& node = nodes[std::min(k, count - 1)];
                scores[k] = node.value;
                // However loose the tolerance, no mass above the rounding error of 1 is dropped.
                cutoffs.lane[k] =
                    std::min(node.accuracy.tolerance * node.accuracy.floor / drops_, 1e-16);
            }
            if (workers_[thread].by_counts(line(scores), cutoffs, count, distributions)) {
                return;
            }
            for (std::size_t k = 0; k < count; ++k) {
                checkpoint();
                distributions[k] = workers_[thread](line({scores[k]}), cutoffs.lane[k]);
            }
        };
        if (scenario.deviation == 0.0) {
            const Node node{0.0, accuracy};
            LatticeDistribution distribution;
            given(&node, 1, worker, &distribution);
            return distribution;
        }
        return integrate_normal(given, {scenario.lower, scenario.upper}, breakpoints(line),
                                accuracy, loop);
    }

    const std::vector<Part>* parts_;
    const Copula* copula_;
    std::vector<Conditional> workers_;
    // A mass is dropped if it is below the allowed error over this number. Every obligor drops a
    // little at the ends of the window, and a hundred for each leaves a wide margin.
    double drops_ = 0.0;
};

} // namespace

std::vector<LatticeDistribution> recurse(const std::vector<std::vector<Part>>& pools,
                                         const std::vector<Scenario>& scenarios, Accuracy accuracy,
                                         Execution& execution) {
    std::vector<Integrator<StructureLoss>> integrators;
    for (const std::vector<Part>& parts : pools) {
        require(!parts.empty(), "there must be a part");
        for (const Part& part : parts) {
            check(part);
            require(parts.size() == 1 || !part.payoffs.empty(), "inner pools need payoffs");
        }
        integrators.emplace_back(parts, StructureLoss(parts), execution);
    }
    std::vector<LatticeDistribution> distributions(pools.size() * scenarios.size());
    // One distribution shares its panels among the threads. Several take one thread each.
    if (distributions.size() == 1) {
        distributions[0] =
            integrators[0].distribution(scenarios[0], accuracy, parallel(execution), 0);
    } else {
        execution.run(distributions.size(), [&](std::size_t k, std::size_t worker) {
            distributions[k] = integrators[k / scenarios.size()].distribution(
                scenarios[k % scenarios.size()], accuracy, serial(worker), worker);
        });
    }
    return distributions;
}

LatticeDistribution recurse_deltas(const std::vector<Part>& versions,
                                   const std::vector<double>& caps,
                                   const std::vector<double>& scales, double tolerance,
                                   Execution& execution) {
    std::vector<const Portfolio*> portfolios;
    for (const Part& version : versions) {
        check(version);
        portfolios.push_back(version.portfolio);
    }
    require_versions(portfolios);
    require(scales.size() == (versions.size() - 1) * portfolios[0]->obligors(), "malformed scales");
    require(!caps.empty() && caps[0] >= 0.0 && std::is_sorted(caps.begin(), caps.end()),
            "caps must rise from zero");
    Integrator integrator(versions, ConditionalDeltas(versions, caps, scales), execution);
    return integrator.distribution({}, {tolerance, 1.0, false}, parallel(execution), 0);
}

} // namespace cdocore
