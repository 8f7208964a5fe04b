#include "cdocore/large_pool.hpp"

#include <algorithm>
#include <array>
#include <cstddef>

namespace cdocore {

std::vector<double> mean_losses(const Portfolio& portfolio, const std::vector<double>& markets,
                                Execution& execution) {
    constexpr std::size_t batch = 64;
    const std::size_t pools = portfolio.pools();
    std::vector<double> losses(markets.size() * pools);
    execution.run((markets.size() + batch - 1) / batch, [&](std::size_t task, std::size_t) {
        const double* first = markets.data() + task * batch;
        const std::size_t count = std::min(batch, markets.size() - task * batch);
        std::vector<double> scores(first, first + count);
        scores.resize((count + 7) / 8 * 8); // whole vectors are faster than a remainder
        const std::size_t size = scores.size();
        const States states(portfolio.copula(), portfolio.factors(), scores, size);
        std::vector<double> sums(pools * size, 0.0);
        std::array<double, batch> values{};
        for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
            if (i % 4096 == 0) {
                checkpoint();
            }
            for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
                portfolio.distances(i, portfolio.last_threshold(j), states, values.data());
                portfolio.copula().probabilities(values.data(), size);
                const LossGivenDefault& rate = portfolio.loss_given_default(j);
                for (std::size_t s = 0; rate.slope != 0.0 && s < size; ++s) {
                    values[s] *= rate.mean_given(scores[s]);
                }
                const double amount = portfolio.notional(j) * (rate.slope != 0.0 ? 1.0 : rate.mean);
                kernels().scale(values.data(), amount, size, true, &sums[portfolio.pool(j) * size]);
            }
        }
        for (std::size_t k = 0; k < count * pools; ++k) {
            losses[task * batch * pools + k] = sums[k % pools * size + k / pools];
        }
    });
    return losses;
}

void conditional_means(const Portfolio& portfolio, const States& states, double* probabilities,
                       double* rates) {
    const std::size_t count = states.size();
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
            portfolio.distances(i, portfolio.last_threshold(j), states, probabilities + j * count);
            for (std::size_t s = 0; s < count; ++s) {
                rates[j * count + s] =
                    portfolio.loss_given_default(j).mean_given(states.market()[s]);
            }
        }
    }
    portfolio.copula().probabilities(probabilities, portfolio.loans() * count);
}

} // namespace cdocore
