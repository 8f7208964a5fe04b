#include "cdocore/simulation.hpp"

#include <algorithm>
#include <array>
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

template <typename Visit>
void for_each_round(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                    Visit visit) {
    check(portfolio, sampling, paths);
    for (std::uint64_t first = paths.first; first < paths.end; first += round_size) {
        const auto count =
            static_cast<std::size_t>(std::min(std::uint64_t{round_size}, paths.end - first));
        visit(Round(portfolio, sampling, first / round_size, count), first);
    }
}

} // namespace

void simulate(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
              Execution& execution,
              const std::function<void(const Round&, const RoundLosses&)>& consume) {
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));
    const std::size_t dates = portfolio.dates();
    // Threads write whole blocks here, so that they never share a cache line.
    std::vector<double> by_block;
    std::vector<std::uint32_t> places;
    RoundLosses outcome;
    for_each_round(portfolio, sampling, paths, [&](const Round& round, std::uint64_t) {
        const std::size_t stride = round.blocks() * block_size;
        by_block.resize((dates + 1) * stride);
        places.resize(stride);
        execution.run(round.blocks(), [&](std::size_t index, std::size_t worker) {
            PathBlock block = round.block(index);
            const std::vector<double>& losses = generators[worker].pool_losses(block);
            const std::size_t start = index * block_size;
            for (std::size_t date = 0; date < dates; ++date) {
                std::copy_n(&losses[date * block_size], block_size,
                            &by_block[date * stride + start]);
            }
            importance_weights(sampling, std::move(block.log_ratios),
                               &by_block[dates * stride + start]);
            for (std::size_t lane = 0; lane < block.count; ++lane) {
                places[start + lane] = static_cast<std::uint32_t>(block.slot(lane));
            }
        });
        outcome.losses.resize(dates * round.size());
        outcome.weights.resize(round.size());
        for (std::size_t row = 0; row <= dates; ++row) {
            double* out =
                row < dates ? &outcome.losses[row * round.size()] : outcome.weights.data();
            for (std::size_t k = 0; k < round.size(); ++k) {
                out[places[k]] = by_block[row * stride + k];
            }
        }
        consume(round, outcome);
    });
}

void simulate_latents(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t paths,
                      Execution& execution, double* markets, double* latents) {
    std::vector<LossGenerator> generators(execution.threads(),
                                          LossGenerator(portfolio, sampling, true));
    for_each_round(portfolio, sampling, {0, paths}, [&](const Round& round, std::uint64_t start) {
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

void simulate_ratios(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                     Execution& execution, double* out) {
    require(paths.end - paths.first <= round_size, "ratios are kept for one round only");
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));
    for_each_round(portfolio, sampling, paths, [&](const Round& round, std::uint64_t) {
        execution.run(round.blocks(), [&](std::size_t index, std::size_t worker) {
            PathBlock block = round.block(index);
            const std::vector<double>& losses = generators[worker].pool_losses(block);
            for (std::size_t lane = 0; lane < block.count; ++lane) {
                double* column = out + block.slot(lane);
                *column = losses[losses.size() - block_size + lane];
                for (std::size_t k = 0; k < sampling.components.size(); ++k) {
                    column[(k + 1) * round.size()] = block.log_ratios[k * block_size + lane];
                }
            }
        });
    });
}

} // namespace cdocore
