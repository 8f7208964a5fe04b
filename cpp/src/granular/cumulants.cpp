#include "cdocore/granular/cumulants.hpp"

#include <algorithm>
#include <array>
#include <cstddef>

namespace cdocore {
namespace {

constexpr std::size_t lanes = 32; // markets at a time
using Lanes = std::array<double, lanes>;
using Three = std::array<Lanes, 3>;

/// Adds the cumulants of what a loan loses on default.
void add_amount(double notional, const LossGivenDefault& rate, const double* markets, Three& sums) {
    Lanes means{};
    means.fill(rate.mean);
    if (rate.slope != 0.0) {
        for (std::size_t s = 0; s < lanes; ++s) {
            means[s] = rate.location - rate.slope * markets[s];
        }
        kernels().normal_cdf(means.data(), lanes);
    }
    const double second = notional * notional / (rate.concentration + 1.0);
    const double third = 2.0 * notional / (rate.concentration + 2.0);
    for (std::size_t s = 0; s < lanes; ++s) {
        const double variance = second * means[s] * (1.0 - means[s]);
        sums[0][s] += notional * means[s];
        sums[1][s] += variance;
        sums[2][s] += third * variance * (1.0 - 2.0 * means[s]);
    }
}

/// The raw moments of an obligor's loss, and the chance of one. The loans lost are the first few.
Lanes obligor_moments(const Portfolio& portfolio, std::size_t i, const States& states, Three& raw) {
    const auto chances = [&](std::size_t loan) {
        Lanes values{};
        if (loan < portfolio.first_loan(i + 1)) {
            portfolio.distances(i, portfolio.last_threshold(loan), states, values.data());
            portfolio.copula().probabilities(values.data(), lanes);
        }
        return values;
    };
    const Lanes any = chances(portfolio.first_loan(i));
    Lanes at_least = any;
    Three lost{};
    for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
        add_amount(portfolio.notional(j), portfolio.loss_given_default(j), states.market(), lost);
        const Lanes more = chances(j + 1);
        for (std::size_t s = 0; s < lanes; ++s) {
            const double chance = at_least[s] - more[s];
            const double mean = lost[0][s];
            raw[0][s] += chance * mean;
            raw[1][s] += chance * (lost[1][s] + mean * mean);
            raw[2][s] += chance * (lost[2][s] + mean * (3.0 * lost[1][s] + mean * mean));
        }
        at_least = more;
    }
    return any;
}

} // namespace

std::vector<double> cumulants(const Portfolio& portfolio, const std::vector<double>& markets,
                              Execution& execution) {
    std::vector<double> out(4 * markets.size());
    execution.run((markets.size() + lanes - 1) / lanes, [&](std::size_t task, std::size_t) {
        const std::size_t count = std::min(lanes, markets.size() - task * lanes);
        std::vector<double> scores(&markets[task * lanes], &markets[task * lanes] + count);
        scores.resize(lanes);
        const States states(portfolio.copula(), portfolio.factors(), scores, lanes);
        std::array<Lanes, 4> sums{};
        for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
            if (i % 4096 == 0) {
                checkpoint();
            }
            Three raw{};
            const Lanes any = obligor_moments(portfolio, i, states, raw);
            for (std::size_t s = 0; s < lanes; ++s) {
                const double mean = raw[0][s];
                sums[0][s] += mean;
                sums[1][s] += raw[1][s] - mean * mean;
                sums[2][s] += raw[2][s] - mean * (3.0 * raw[1][s] - 2.0 * mean * mean);
                sums[3][s] += mean > 0.0 ? any[s] : 0.0;
            }
        }
        for (std::size_t row = 0; row < sums.size(); ++row) {
            std::copy_n(sums[row].begin(), count, &out[row * markets.size() + task * lanes]);
        }
    });
    return out;
}

} // namespace cdocore
