#include "cdocore/contributions.hpp"

#include <algorithm>

#include "cdocore/tally.hpp"

namespace cdocore {

namespace {

/// weight * g(loss) for every path of a round and every measure.
std::vector<double> path_factors(const Measures& measures, const Cells& cells, const double* losses,
                                 const double* weights, std::size_t paths) {
    std::vector<double> factors;
    factors.reserve(paths * measures.count);
    for (std::size_t slot = 0; slot < paths; ++slot) {
        const double loss = losses[slot];
        const double inverse = loss > 0.0 ? 1.0 / loss : 0.0;
        const double* terms = &measures.coefficients[cells.find(loss) * measures.count * 3];
        for (std::size_t m = 0; m < measures.count; ++m, terms += 3) {
            factors.push_back(weights[slot] * (terms[0] * inverse + terms[1] + terms[2] * loss));
        }
    }
    return factors;
}

} // namespace

std::vector<double> contribute(const Portfolio& portfolio, const Sampling& sampling,
                               PathRange paths, const Measures& measures, Execution& execution) {
    const Cells cells(measures.edges);
    require(measures.coefficients.size() == cells.size() * measures.count * 3,
            "malformed measures");
    const std::size_t width = measures.count;
    std::vector<double> sums(portfolio.loans() * sampling.replicates * width, 0.0);
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));

    // A task owns some tiles for all blocks, so each sum grows in the order of the blocks however
    // the tiles are shared out.
    const std::size_t tiles = (portfolio.obligors() + tile_size - 1) / tile_size;
    const std::size_t tasks = std::min(tiles, execution.threads());
    simulate(
        portfolio, sampling, paths, execution, [&](const Round& round, const RoundLosses& out) {
            const std::vector<double> factors = path_factors(
                measures, cells, out.losses(portfolio.dates() - 1), out.weights(), round.size());
            execution.run(tasks, [&](std::size_t task, std::size_t worker) {
                for (std::size_t index = 0; index < round.blocks(); ++index) {
                    execution.checkpoint(worker);
                    PathBlock block = round.block(index);
                    for (std::size_t tile = task; tile < tiles; tile += tasks) {
                        for (const LoanLoss& loss :
                             generators[worker].losses(block, tile * tile_size)) {
                            const std::size_t slot = block.slot(loss.lane);
                            const std::size_t row =
                                loss.loan * sampling.replicates + slot % sampling.replicates;
                            for (std::size_t m = 0; m < width; ++m) {
                                sums[row * width + m] += loss.amount * factors[slot * width + m];
                            }
                        }
                    }
                }
            });
        });
    return sums;
}

} // namespace cdocore
