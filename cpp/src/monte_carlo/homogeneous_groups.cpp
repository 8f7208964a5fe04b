#include "cdocore/monte_carlo/homogeneous_groups.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "cdocore/numerics/parallel.hpp"
#include "cdocore/numerics/special.hpp"

namespace cdocore {

namespace {

using Lanes = std::array<double, block_size>;

/// Kernels::try_binomial is valid only from this mean on. Smaller means are drawn by inversion.
constexpr double least_mean = 10.0;

/// A binomial draw by inversion, for a chance of at most a half: the probabilities of 0, 1, 2, ...
/// successes are taken from the uniform until it is spent. If rounding leaves some of it over, the
/// result is -1, and the caller draws again.
double few_successes(double trials, double chance, double uniform) {
    const double whole = 1.0 - chance; // the ratio makes up for its rounding
    const double logarithm = whole < 1.0 ? special::log(whole) * chance / (1.0 - whole) : -chance;
    double term = special::exp(trials * logarithm);
    for (int k = 0; k < 200 && k <= trials; ++k) {
        if (uniform <= term) {
            return k;
        }
        uniform -= term;
        term *= (trials - k) * chance / ((k + 1) * whole);
    }
    return -1.0;
}

/// On every lane, draws how many of so many trials succeed. Lanes whose attempt is rejected try
/// again with new random numbers, until none is pending.
Lanes draw_binomials(const PathBlock& block, std::size_t index, const Lanes& trials,
                     const Lanes& chances, Draws& draws) {
    std::array<std::size_t, block_size> pending{};
    std::iota(pending.begin(), pending.end(), std::size_t{0});
    std::size_t left = block_size;
    Lanes counts{};
    Lanes sizes{};
    Lanes rarer{}; // the chance of whichever outcome is less likely
    Lanes found{};
    for (std::uint32_t attempt = 0; left > 0; ++attempt) {
        draws.request_all(left, [&](std::size_t k, auto& path, auto& place) {
            const std::size_t lane = pending[k];
            path = block.paths[lane];
            place = static_cast<std::uint32_t>(index);
            sizes[k] = trials[lane];
            rarer[k] = std::min(chances[lane], 1.0 - chances[lane]);
        });
        draws.draw(block.stream(Purpose::binomial, attempt));
        kernels().try_binomial(sizes.data(), rarer.data(), draws.word(0), draws.size(),
                               found.data());
        std::size_t rejected = 0;
        for (std::size_t k = 0; k < left; ++k) {
            if (sizes[k] * rarer[k] < least_mean) {
                const double uniform = special::uniform(draws.word(0)[k], draws.word(1)[k]);
                found[k] = few_successes(sizes[k], rarer[k], uniform);
            }
            const std::size_t lane = pending[k];
            counts[lane] = chances[lane] > 0.5 ? sizes[k] - found[k] : found[k];
            pending[rejected] = lane;
            rejected += static_cast<std::size_t>(found[k] < 0.0);
        }
        left = rejected;
    }
    return counts;
}

} // namespace

void add_group_losses(const Portfolio& portfolio, const PathBlock& block, Draws& draws,
                      double* totals) {
    for (std::size_t c = 0; c < portfolio.group_sizes().size(); ++c) {
        const Portfolio& kinds = portfolio.group_kinds();
        const double amount = kinds.notional(c) * kinds.loss_given_default(c).mean;
        Lanes left{};
        left.fill(static_cast<double>(portfolio.group_sizes()[c]));
        Lanes before{};
        for (std::size_t date = 0; date < kinds.dates(); ++date) {
            checkpoint();
            Lanes chances{};
            kinds.distances(c, kinds.thresholds(c)[date], block.states, chances.data());
            kinds.copula().probabilities(chances.data(), block_size);
            // The chance of a default in this period, for a name that has survived so far.
            for (std::size_t lane = 0; lane < block_size; ++lane) {
                const double by_now = std::max(chances[lane], before[lane]);
                chances[lane] = (by_now - before[lane]) / std::max(1.0 - before[lane], 1e-300);
                before[lane] = by_now;
            }
            const Lanes counts =
                draw_binomials(block, c * kinds.dates() + date, left, chances, draws);
            kernels().scale(counts.data(), amount, block_size, true, totals + date * block_size);
            kernels().scale(counts.data(), -1.0, block_size, true, left.data());
        }
    }
}

} // namespace cdocore
