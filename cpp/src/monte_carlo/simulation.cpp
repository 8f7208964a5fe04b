#include "cdocore/monte_carlo/simulation.hpp"

#include <algorithm>
#include <utility>

namespace cdocore {

namespace {

void check(const Portfolio& portfolio, const Sampling& sampling, PathRange paths) {
    require(paths.first % round_size == 0, "paths must start on a round");
    require(sampling.replicates > 0, "there must be a replicate");
    require(sampling.components.size() < 256, "too many components");
    for (const Component& component : sampling.components) {
        require(component.shift.size() == portfolio.dimensions() &&
                    component.direction.size() == portfolio.dimensions() &&
                    component.log_odds.size() == (sampling.twisted() ? portfolio.obligors() : 0),
                "a component does not fit the portfolio");
    }
}

Round round_at(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t first,
               std::uint64_t end) {
    const auto count = static_cast<std::size_t>(std::min(std::uint64_t{round_size}, end - first));
    return {portfolio, sampling, first / round_size, count};
}

void announce(PathRange paths, std::uint64_t first, Execution& execution) {
    const auto total = static_cast<double>(paths.end - paths.first);
    const auto done = static_cast<double>(first - paths.first);
    execution.cover(done / total, std::min((done + round_size) / total, 1.0));
}

} // namespace

void for_each_round(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                    Execution& execution,
                    const std::function<void(const Round&, std::uint64_t)>& visit) {
    check(portfolio, sampling, paths);
    for (std::uint64_t first = paths.first; first < paths.end; first += round_size) {
        announce(paths, first, execution);
        visit(round_at(portfolio, sampling, first, paths.end), first);
    }
}

void RoundLosses::start(const Round& round) {
    paths_ = round.size();
    if (const std::size_t size = round.blocks() * rows_ * block_size; by_block_.size() < size) {
        by_block_ = many_zeros(size);
    }
    slots_.resize(round.blocks() * block_size);
}

void RoundLosses::fill(const Round& round, std::size_t block, const Sampling& sampling,
                       LossGenerator& generator) {
    PathBlock paths = round.block(block);
    const std::vector<double>& losses = generator.pool_losses(paths);
    double* weights =
        std::copy(losses.begin(), losses.end(), &by_block_[block * rows_ * block_size]);
    double* ratios = std::copy_n(paths.states.market(), block_size, weights + block_size);
    std::copy_n(paths.log_ratios.begin(), (rows_ - losses_ - 2) * block_size, ratios);
    importance_weights(sampling, std::move(paths.log_ratios), weights);
    for (std::size_t lane = 0; lane < paths.count; ++lane) {
        slots_[block * block_size + lane] = static_cast<std::uint32_t>(paths.slot(lane));
    }
}

void RoundLosses::sort(Execution& execution) {
    values_.resize(rows_ * paths_);
    execution.run(rows_, [&](std::size_t row, std::size_t) {
        for (std::size_t k = 0; k < paths_; ++k) {
            values_[row * paths_ + slots_[k]] = loss(k, row);
        }
    });
}

RoundLosses simulate(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                     Execution& execution,
                     const std::function<void(const Round&, const RoundLosses&)>& consume,
                     bool ratios) {
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));
    RoundLosses outcome(portfolio, ratios ? sampling.components.size() : 0);
    for_each_round(portfolio, sampling, paths, execution, [&](const Round& round, std::uint64_t) {
        outcome.start(round);
        execution.run(round.blocks(), [&](std::size_t block, std::size_t worker) {
            outcome.fill(round, block, sampling, generators[worker]);
        });
        outcome.sort(execution);
        consume(round, outcome);
    });
    return outcome;
}

void simulate_ahead(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                    Execution& execution, std::size_t parts,
                    const std::function<void(const RoundLosses&, std::size_t part)>& consume) {
    check(portfolio, sampling, paths);
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));
    RoundLosses current(portfolio, 0);
    RoundLosses previous(portfolio, 0);
    Round round = round_at(portfolio, sampling, paths.first, paths.end);
    Round next = round;
    for (std::uint64_t first = paths.first; first < paths.end; first += round_size) {
        announce(paths, first, execution);
        current.start(round);
        execution.run(parts + 1 + round.blocks(), [&](std::size_t task, std::size_t worker) {
            if (task < parts) {
                consume(previous, task); // at first it has no paths
            } else if (task > parts) {
                current.fill(round, task - parts - 1, sampling, generators[worker]);
            } else if (first + round_size < paths.end) {
                next = round_at(portfolio, sampling, first + round_size, paths.end);
            }
        });
        std::swap(current, previous);
        std::swap(round, next);
    }
    execution.run(parts, [&](std::size_t part, std::size_t) { consume(previous, part); });
}

void for_each_tile(const Portfolio& portfolio, const Round& round, Execution& execution,
                   const std::function<void(PathBlock&, std::size_t, std::size_t worker)>& visit) {
    const std::size_t tiles = (portfolio.obligors() + tile_size - 1) / tile_size;
    const std::size_t tasks = std::min(tiles, execution.threads());
    execution.run(tasks, [&](std::size_t task, std::size_t worker) {
        for (std::size_t index = 0; index < round.blocks(); ++index) {
            PathBlock block = round.block(index);
            for (std::size_t tile = task; tile < tiles; tile += tasks) {
                visit(block, tile * tile_size, worker);
            }
        }
    });
}

void simulate_latents(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                      Execution& execution, double* markets, double* latents) {
    std::vector<LossGenerator> generators(execution.threads(),
                                          LossGenerator(portfolio, sampling, true));
    const std::size_t loans = portfolio.loans();
    const auto visit = [&](const Round& round, std::uint64_t first_path) {
        const std::uint64_t start = first_path - paths.first;
        execution.run(round.blocks(), [&](std::size_t index, std::size_t worker) {
            PathBlock block = round.block(index);
            for (std::size_t lane = 0; lane < block.count; ++lane) {
                markets[start + block.slot(lane)] = block.states.market()[lane];
                checkpoint();
                std::fill_n(latents + (start + block.slot(lane)) * loans, loans, HUGE_VAL);
            }
            for (std::size_t first = 0; first < portfolio.obligors(); first += tile_size) {
                for (const LoanLoss& loss : generators[worker].losses(block, first)) {
                    latents[(start + block.slot(loss.lane)) * loans + loss.loan] = loss.latent;
                }
            }
        });
    };
    for_each_round(portfolio, sampling, paths, execution, visit);
}

} // namespace cdocore
