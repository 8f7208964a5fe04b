#include "cdocore/granular/cumulants.hpp"

#include <algorithm>
#include <array>
#include <cstddef>

namespace cdocore {
namespace {

constexpr std::size_t lanes = 32; // markets at a time
using Lanes = std::array<double, lanes>;

/// The first three moments of a loss in each market: raw ones or cumulants, as each use says.
struct Moments {
    Lanes first, second, third;
};

/// Adds the cumulants of what a loan loses on default. A beta rate with mean m and concentration c
/// has the variance v = m (1 - m) / (c + 1) and the third cumulant 2 v (1 - 2 m) / (c + 2).
void add_amount(double notional, const LossGivenDefault& rate, const double* markets,
                Moments& sums) {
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
        sums.first[s] += notional * means[s];
        sums.second[s] += variance;
        sums.third[s] += third * variance * (1.0 - 2.0 * means[s]);
    }
}

/// Adds the raw moments of an obligor's loss to `raw`, and returns its chance of a default. Its
/// loans come by falling threshold, so those that are lost are always the first few.
Lanes obligor_moments(const Portfolio& portfolio, std::size_t i, const States& states,
                      Moments& raw) {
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
    Moments lost{}; // the cumulants of the loss on the loans so far
    for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
        add_amount(portfolio.notional(j), portfolio.loss_given_default(j), states.market(), lost);
        const Lanes more = chances(j + 1);
        for (std::size_t s = 0; s < lanes; ++s) {
            const double chance = at_least[s] - more[s];
            const double mean = lost.first[s];
            raw.first[s] += chance * mean;
            raw.second[s] += chance * (lost.second[s] + mean * mean);
            raw.third[s] += chance * (lost.third[s] + mean * (3.0 * lost.second[s] + mean * mean));
        }
        at_least = more;
    }
    return any;
}

} // namespace

std::vector<Cumulants> cumulants(const Portfolio& portfolio, const std::vector<double>& markets,
                                 Execution& execution) {
    std::vector<Cumulants> out(markets.size());
    execution.run((markets.size() + lanes - 1) / lanes, [&](std::size_t task, std::size_t) {
        const std::size_t count = std::min(lanes, markets.size() - task * lanes);
        std::vector<double> scores(&markets[task * lanes], &markets[task * lanes] + count);
        scores.resize(lanes);
        const States states(portfolio.copula(), portfolio.factors(), scores, lanes);
        Moments sums{}; // cumulants
        Lanes defaults{};
        for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
            if (i % 4096 == 0) {
                checkpoint();
            }
            Moments raw{};
            const Lanes any = obligor_moments(portfolio, i, states, raw);
            for (std::size_t s = 0; s < lanes; ++s) {
                const double mean = raw.first[s];
                sums.first[s] += mean;
                sums.second[s] += raw.second[s] - mean * mean;
                sums.third[s] += raw.third[s] - mean * (3.0 * raw.second[s] - 2.0 * mean * mean);
                defaults[s] += mean > 0.0 ? any[s] : 0.0;
            }
        }
        for (std::size_t s = 0; s < count; ++s) {
            out[task * lanes + s] = {sums.first[s], sums.second[s], sums.third[s], defaults[s]};
        }
    });
    return out;
}

} // namespace cdocore
