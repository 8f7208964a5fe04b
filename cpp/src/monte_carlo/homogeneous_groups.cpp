#include "cdocore/monte_carlo/homogeneous_groups.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "cdocore/numerics/special.hpp"

#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

namespace {

using Lanes = std::array<double, block_size>;

/// From this mean on, the rejection method holds.
constexpr double least_mean = 10.0;

/// By inversion, for a chance of at most a half; or -1 if rounding left the uniform unspent.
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

} // namespace

void CrowdGenerator::draw_binomials(const PathBlock& block, std::size_t index, const double* trials,
                                    const double* chances, double* counts) {
    pending_.resize(block_size);
    std::iota(pending_.begin(), pending_.end(), std::size_t{0});
    Lanes sizes{};
    Lanes rarer{}; // the chance of whichever outcome is less likely
    Lanes found{};
    for (std::uint32_t attempt = 0; !pending_.empty(); ++attempt) {
        draws_.request_all(pending_.size(), [&](std::size_t k, auto& path, auto& place) {
            const std::size_t lane = pending_[k];
            path = block.paths[lane];
            place = static_cast<std::uint32_t>(index);
            sizes[k] = trials[lane];
            rarer[k] = std::min(chances[lane], 1.0 - chances[lane]);
        });
        draws_.draw(block.stream(Purpose::crowd, attempt));
        kernels().try_binomial(sizes.data(), rarer.data(), draws_.word(0), draws_.size(),
                               found.data());
        std::size_t rejected = 0;
        for (std::size_t k = 0; k < pending_.size(); ++k) {
            if (sizes[k] * rarer[k] < least_mean) {
                const double uniform = special::uniform(draws_.word(0)[k], draws_.word(1)[k]);
                found[k] = few_successes(sizes[k], rarer[k], uniform);
            }
            const std::size_t lane = pending_[k];
            counts[lane] = chances[lane] > 0.5 ? sizes[k] - found[k] : found[k];
            pending_[rejected] = lane;
            rejected += static_cast<std::size_t>(found[k] < 0.0);
        }
        pending_.resize(rejected);
    }
}

void CrowdGenerator::add_losses(const Portfolio& portfolio, const PathBlock& block,
                                double* totals) {
    for (std::size_t c = 0; c < portfolio.crowd_sizes().size(); ++c) {
        const Portfolio& kinds = portfolio.crowds();
        const double amount = kinds.notional(c) * kinds.loss_given_default(c).mean;
        Lanes left{};
        left.fill(static_cast<double>(portfolio.crowd_sizes()[c]));
        Lanes before{};
        for (std::size_t date = 0; date < kinds.dates(); ++date) {
            checkpoint();
            Lanes chances{};
            kinds.distances(c, kinds.thresholds(c)[date], block.states, chances.data());
            kinds.copula().probabilities(chances.data(), block_size);
            for (std::size_t lane = 0; lane < block_size; ++lane) { // given survival so far
                const double by_now = std::max(chances[lane], before[lane]);
                chances[lane] = (by_now - before[lane]) / std::max(1.0 - before[lane], 1e-300);
                before[lane] = by_now;
            }
            Lanes counts{};
            draw_binomials(block, c * kinds.dates() + date, left.data(), chances.data(),
                           counts.data());
            kernels().scale(counts.data(), amount, block_size, true, totals + date * block_size);
            kernels().scale(counts.data(), -1.0, block_size, true, left.data());
        }
    }
}

} // namespace cdocore
