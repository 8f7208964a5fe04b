#include "cdocore/monte_carlo/contributions.hpp"

#include "cdocore/monte_carlo/tally.hpp"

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
    std::vector<double> sums = many_zeros(portfolio.loans() * sampling.replicates * width);
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));

    const auto consume = [&](const Round& round, const RoundLosses& out) {
        const std::vector<double> factors = path_factors(
            measures, cells, out.losses(portfolio.dates() - 1), out.weights(), round.size());
        const auto visit = [&](PathBlock& block, std::size_t first, std::size_t worker) {
            for (const LoanLoss& loss : generators[worker].losses(block, first)) {
                const std::size_t slot = block.slot(loss.lane);
                const std::size_t row =
                    loss.loan * sampling.replicates + slot % sampling.replicates;
                for (std::size_t m = 0; m < width; ++m) {
                    sums[row * width + m] += loss.amount * factors[slot * width + m];
                }
            }
        };
        for_each_tile(portfolio, round, execution, visit);
    };
    simulate(portfolio, sampling, paths, execution, consume);
    return sums;
}

} // namespace cdocore
