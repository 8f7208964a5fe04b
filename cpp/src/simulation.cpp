#include "cdocore/simulation.hpp"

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

} // namespace

void for_each_round(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                    Execution& execution,
                    const std::function<void(const Round&, std::uint64_t)>& visit) {
    check(portfolio, sampling, paths);
    for (std::uint64_t first = paths.first; first < paths.end; first += round_size) {
        const auto count =
            static_cast<std::size_t>(std::min(std::uint64_t{round_size}, paths.end - first));
        const auto total = static_cast<double>(paths.end - paths.first);
        const auto done = static_cast<double>(first - paths.first);
        execution.cover(done / total, (done + static_cast<double>(count)) / total);
        visit(Round(portfolio, sampling, first / round_size, count), first);
    }
}

void RoundLosses::fill(const Round& round, const Sampling& sampling,
                       std::vector<LossGenerator>& generators, Execution& execution) {
    paths_ = round.size();
    by_block_.resize(round.blocks() * rows_ * block_size);
    slots_.resize(round.blocks() * block_size);
    execution.run(round.blocks(), [&](std::size_t index, std::size_t worker) {
        PathBlock block = round.block(index);
        const std::vector<double>& losses = generators[worker].pool_losses(block);
        double* weights =
            std::copy(losses.begin(), losses.end(), &by_block_[index * rows_ * block_size]);
        double* ratios = std::copy_n(block.states.market(), block_size, weights + block_size);
        std::copy_n(block.log_ratios.begin(), (rows_ - losses_ - 2) * block_size, ratios);
        importance_weights(sampling, std::move(block.log_ratios), weights);
        for (std::size_t lane = 0; lane < block.count; ++lane) {
            slots_[index * block_size + lane] = static_cast<std::uint32_t>(block.slot(lane));
        }
    });
    values_.resize(rows_ * paths_);
    execution.run(rows_, [&](std::size_t row, std::size_t) {
        for (std::size_t k = 0; k < paths_; ++k) {
            values_[row * paths_ + slots_[k]] =
                by_block_[(k / block_size * rows_ + row) * block_size + k % block_size];
        }
    });
}

void simulate(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
              Execution& execution,
              const std::function<void(const Round&, const RoundLosses&)>& consume, bool ratios) {
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));
    RoundLosses outcome(portfolio, ratios ? sampling.components.size() : 0);
    for_each_round(portfolio, sampling, paths, execution, [&](const Round& round, std::uint64_t) {
        outcome.fill(round, sampling, generators, execution);
        consume(round, outcome);
    });
}

void for_each_tile(const Portfolio& portfolio, const Round& round, Execution& execution,
                   const std::function<void(PathBlock&, std::size_t, std::size_t worker)>& visit) {
    const std::size_t tiles = (portfolio.obligors() + tile_size - 1) / tile_size;
    const std::size_t tasks = std::min(tiles, execution.threads());
    execution.run(tasks, [&](std::size_t task, std::size_t worker) {
        for (std::size_t index = 0; index < round.blocks(); ++index) {
            PathBlock block = round.block(index);
            for (std::size_t tile = task; tile < tiles; tile += tasks) {
                execution.checkpoint(worker);
                visit(block, tile * tile_size, worker);
            }
        }
    });
}

void simulate_latents(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t paths,
                      Execution& execution, double* markets, double* latents) {
    std::vector<LossGenerator> generators(execution.threads(),
                                          LossGenerator(portfolio, sampling, true));
    for_each_round(
        portfolio, sampling, {0, paths}, execution, [&](const Round& round, std::uint64_t start) {
            execution.run(round.blocks(), [&](std::size_t index, std::size_t worker) {
                PathBlock block = round.block(index);
                for (std::size_t lane = 0; lane < block.count; ++lane) {
                    markets[start + block.slot(lane)] = block.states.market()[lane];
                }
                for (std::size_t first = 0; first < portfolio.obligors(); first += tile_size) {
                    for (const LoanLoss& loss : generators[worker].losses(block, first)) {
                        const std::uint64_t path = start + block.slot(loss.lane);
                        latents[path * portfolio.loans() + loss.loan] = loss.latent;
                    }
                }
            });
        });
}

} // namespace cdocore
