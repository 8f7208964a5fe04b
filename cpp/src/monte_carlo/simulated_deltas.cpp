#include <algorithm>
#include <array>

#include "cdocore/monte_carlo/simulation.hpp"
#include "cdocore/recursion/deltas.hpp"

namespace cdocore {

namespace {

/// Padded, so that one lane of many arrays does not fall into one set of the cache.
using Lanes = std::array<double, block_size + 8>;

/// Adds a block's part of the deltas, by the formula in recursion/deltas.hpp: an obligor's delta is
/// its expected gain in another version less that in the first, given what the others lost on the
/// path. It holds scratch space, so each thread needs its own.
class BlockDeltas {
  public:
    BlockDeltas(const std::vector<const Portfolio*>& versions, const Sampling& sampling,
                const std::vector<double>& caps)
        : versions_(&versions), caps_(&caps), replicates_(sampling.replicates), others_(tile_size),
          gains_(versions.size() * caps.size()) {
        for (const Portfolio* version : versions) {
            generators_.emplace_back(*version, sampling);
        }
    }

    void add(PathBlock& block, std::size_t first, const RoundLosses& outcome, double* sums) {
        const Portfolio& portfolio = *versions_->front();
        Lanes total{};
        Lanes weights{};
        std::array<std::size_t, block_size> replicate{};
        for (std::size_t lane = 0; lane < block.count; ++lane) {
            total[lane] = outcome.losses(0)[block.slot(lane)];
            weights[lane] = outcome.weights()[block.slot(lane)];
            replicate[lane] = block.slot(lane) % replicates_;
        }
        std::fill(others_.begin(), others_.end(), total);
        std::size_t owner = first;
        for (const LoanLoss& loss : generators_[0].losses(block, first)) {
            while (loss.loan >= portfolio.first_loan(owner + 1)) {
                ++owner;
            }
            others_[owner - first][loss.lane] -= loss.amount;
        }
        const std::size_t caps = caps_->size();
        const std::size_t width = gains_.size() - caps;
        for (std::size_t i = first; i < std::min(first + tile_size, portfolio.obligors()); ++i) {
            for (std::size_t v = 0; v < versions_->size(); ++v) {
                find_gains(block, v, i, others_[i - first]);
            }
            for (std::size_t lane = 0; lane < block.count; ++lane) {
                double* row = sums + (i * replicates_ + replicate[lane]) * width;
                for (std::size_t m = 0; m < width; m += caps) {
                    for (std::size_t k = 0; k < caps; ++k) {
                        row[m + k] +=
                            weights[lane] * (gains_[caps + m + k][lane] - gains_[k][lane]);
                    }
                }
            }
        }
    }

  private:
    /// An obligor's loans come by falling threshold, so each is lost on top of those before it.
    void find_gains(const PathBlock& block, std::size_t version, std::size_t obligor, Lanes lost) {
        const Portfolio& portfolio = *(*versions_)[version];
        Lanes* gains = &gains_[version * caps_->size()];
        std::fill_n(gains, caps_->size(), Lanes{});
        Lanes probabilities{};
        Lanes amounts{};
        for (std::size_t j = portfolio.first_loan(obligor); j < portfolio.first_loan(obligor + 1);
             ++j) {
            portfolio.distances(obligor, portfolio.last_threshold(j), block.states,
                                probabilities.data());
            portfolio.copula().probabilities(probabilities.data(), block_size);
            generators_[version].amounts_if_lost(block, j, amounts.data());
            const bool due = portfolio.is_due(j);
            for (std::size_t lane = 0; due && lane < block_size; ++lane) {
                // A step down loses what the step back up would gain.
                lost[lane] += amounts[lane];
                amounts[lane] = -amounts[lane];
                probabilities[lane] = -probabilities[lane];
            }
            for (std::size_t k = 0; k < caps_->size(); ++k) {
                kernels().add_gains((*caps_)[k], lost.data(), amounts.data(), probabilities.data(),
                                    gains[k].data());
            }
            if (!due) {
                kernels().scale(amounts.data(), 1.0, block_size, true, lost.data());
            }
        }
    }

    const std::vector<const Portfolio*>* versions_;
    const std::vector<double>* caps_;
    std::size_t replicates_;
    std::vector<LossGenerator> generators_;
    std::vector<Lanes> others_; // by obligor of the tile: the loss without it
    std::vector<Lanes> gains_;  // versions x caps
};

} // namespace

std::pair<std::vector<double>, std::vector<double>>
simulate_deltas(const std::vector<const Portfolio*>& versions, const Sampling& sampling,
                PathRange paths, const std::vector<double>& caps, Execution& execution) {
    require_versions(versions);
    const Portfolio& portfolio = *versions.front();
    std::vector<double> sums = many_zeros(portfolio.obligors() * sampling.replicates *
                                          (versions.size() - 1) * caps.size());
    std::vector<double> weights(sampling.replicates);
    std::vector<BlockDeltas> workers(execution.threads(), BlockDeltas(versions, sampling, caps));
    const auto consume = [&](const Round& round, const RoundLosses& outcome) {
        for (std::size_t slot = 0; slot < round.size(); ++slot) {
            weights[slot % sampling.replicates] += outcome.weights()[slot];
        }
        const auto visit = [&](PathBlock& block, std::size_t first, std::size_t worker) {
            workers[worker].add(block, first, outcome, sums.data());
        };
        for_each_tile(portfolio, round, execution, visit);
    };
    simulate(portfolio, sampling, paths, execution, consume);
    return {std::move(sums), std::move(weights)};
}

} // namespace cdocore
