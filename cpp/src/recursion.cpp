#include "cdocore/recursion.hpp"

#include <algorithm>
#include <utility>

#include "cdocore/conditional_loss.hpp"
#include "cdocore/steepness.hpp"

namespace cdocore {

namespace {

/// Integrates the conditional law over the market and, for a copula that has one, the extra score.
class Integrator {
  public:
    Integrator(const Portfolio& portfolio, const Lattice& lattice, Execution& execution)
        : portfolio_(&portfolio), execution_(&execution),
          workers_(execution.threads(), ConditionalLoss(portfolio, lattice)) {}

    LatticeLaw law(Economy economy, Accuracy accuracy, const Loop& loop, std::size_t worker) {
        if (!portfolio_->copula().mixes()) {
            return over_market(economy, 0.0, accuracy, loop, worker);
        }
        // Integrating over the market smooths every jump; only a known market leaves them in.
        std::vector<double> breakpoints;
        if (economy.deviation == 0.0) {
            breakpoints = steep_points(*portfolio_, [&](const std::vector<double>& extras) {
                return states(std::vector<double>(extras.size(), economy.mean), extras);
            });
        }
        const auto given = [&](double extra, Accuracy needed, std::size_t thread) {
            return over_market(economy, extra, needed, serial(thread), thread);
        };
        return integrate_normal(given, breakpoints, accuracy, loop);
    }

    static Loop serial(std::size_t worker) {
        return [worker](std::size_t count, const Execution::Task& task) {
            for (std::size_t index = 0; index < count; ++index) {
                task(index, worker);
            }
        };
    }

  private:
    [[nodiscard]] States states(std::vector<double> scores,
                                const std::vector<double>& extras) const {
        const std::size_t count = scores.size();
        if (portfolio_->copula().mixes()) {
            scores.insert(scores.end(), extras.begin(), extras.end());
        }
        return {portfolio_->copula(), 1, std::move(scores), count};
    }

    LatticeLaw over_market(Economy economy, double extra, Accuracy accuracy, const Loop& loop,
                           std::size_t worker) {
        const Line line = [&](std::vector<double> scores) {
            for (double& score : scores) {
                score = economy.market(score);
            }
            const std::vector<double> extras(scores.size(), extra);
            return states(std::move(scores), extras);
        };
        const auto given = [&](double score, Accuracy needed, std::size_t thread) {
            execution_->checkpoint(thread);
            // Every obligor drops a little at the ends of the window.
            const auto drops = 100.0 * static_cast<double>(portfolio_->obligors());
            const double cutoff = std::min(needed.tolerance * needed.floor / drops, 1e-16);
            return workers_[thread](line({score}), cutoff);
        };
        if (economy.deviation == 0.0) {
            return given(0.0, accuracy, worker);
        }
        return integrate_normal(given, steep_points(*portfolio_, line), accuracy, loop);
    }

    const Portfolio* portfolio_;
    Execution* execution_;
    std::vector<ConditionalLoss> workers_;
};

} // namespace

std::vector<LatticeLaw> recurse(const Portfolio& portfolio, const Lattice& lattice,
                                const std::vector<Economy>& economies, Accuracy accuracy,
                                Execution& execution) {
    require(portfolio.factors() == 1, "the recursion takes one factor");
    require(lattice.units.size() == portfolio.loans() &&
                lattice.copies.size() == portfolio.obligors(),
            "the lattice does not fit the portfolio");
    Integrator integrator(portfolio, lattice, execution);
    std::vector<LatticeLaw> laws(economies.size());
    if (economies.size() == 1) {
        const Loop parallel = [&](std::size_t count, const Execution::Task& task) {
            execution.run(count, task);
        };
        laws[0] = integrator.law(economies[0], accuracy, parallel, 0);
    } else {
        execution.run(economies.size(), [&](std::size_t k, std::size_t worker) {
            laws[k] = integrator.law(economies[k], accuracy, Integrator::serial(worker), worker);
        });
    }
    return laws;
}

} // namespace cdocore
