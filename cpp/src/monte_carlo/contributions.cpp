#include "cdocore/monte_carlo/contributions.hpp"

#include "cdocore/monte_carlo/tally.hpp"

namespace cdocore {

std::vector<double> contribute(const Portfolio& portfolio, const Sampling& sampling,
                               PathRange paths, const Measures& measures, Execution& execution) {
    const Cells cells(measures.edges);
    const std::size_t width = measures.constant.size() / cells.size();
    for (const auto* table : {&measures.inverse, &measures.constant, &measures.linear}) {
        require(table->size() == cells.size() * width, "malformed measures");
    }
    std::vector<double> sums = many_zeros(portfolio.loans() * sampling.replicates * width);
    std::vector<LossGenerator> generators(execution.threads(), LossGenerator(portfolio, sampling));

    const auto consume = [&](const Round& round, const RoundLosses& out) {
        std::vector<double> factors; // paths x measures: weight * g(pool loss)
        factors.reserve(round.size() * width);
        for (std::size_t slot = 0; slot < round.size(); ++slot) {
            const double loss = out.losses(portfolio.dates() - 1)[slot];
            const double inverse = loss > 0.0 ? 1.0 / loss : 0.0;
            const std::size_t row = cells.find(loss) * width;
            for (std::size_t k = row; k < row + width; ++k) {
                const double g = measures.inverse[k] * inverse + measures.constant[k] +
                                 measures.linear[k] * loss;
                factors.push_back(out.weights()[slot] * g);
            }
        }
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
