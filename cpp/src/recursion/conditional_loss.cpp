#include "cdocore/recursion/conditional_loss.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "cdocore/recursion/beta.hpp"

namespace cdocore {

std::vector<double> resting_points(const Part& part) {
    const Portfolio& portfolio = *part.portfolio;
    std::vector<double> points(portfolio.obligors(), 0.0);
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
            points[i] += portfolio.is_due(j) ? std::ceil(part.lattice.units[j]) : 0.0;
        }
    }
    return points;
}

ConditionalLoss::ConditionalLoss(const Part& part, std::vector<double> resting)
    : portfolio_(part.portfolio), lattice_(&part.lattice), resting_(std::move(resting)),
      default_(portfolio_->loans()), survival_(portfolio_->loans()),
      scatters_(portfolio_->loans()) {}

void ConditionalLoss::enter(const States& states, double cutoff) {
    market_ = states.market()[0];
    cutoff_ = cutoff;
    const Portfolio& portfolio = *portfolio_;
    const std::size_t loans = portfolio.loans();
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
            default_[j] = portfolio.distance(i, portfolio.last_threshold(j), states, 0);
        }
    }
    portfolio.copula().link.apply(default_.data(), loans);
    for (std::size_t j = 0; j < loans; ++j) {
        survival_[j] = -std::abs(default_[j]);
    }
    kernels().normal_cdf(survival_.data(), loans);
    for (std::size_t j = 0; j < loans; ++j) {
        // A chance a billion times below the cutoff cannot matter, even summed over all names.
        // Dropping it keeps products clear of subnormal numbers, which are slow.
        const double tail = survival_[j] < 1e-9 * cutoff_ ? 0.0 : survival_[j];
        const bool likely = default_[j] > 0.0;
        default_[j] = likely ? 1.0 - tail : tail;
        survival_[j] = likely ? tail : 1.0 - tail;
    }
}

double ConditionalLoss::mean_units(std::size_t loan) const {
    const LossGivenDefault& rate = portfolio_->loss_given_default(loan);
    const double units = lattice_->units[loan] * (rate.fixed() ? 1.0 : rate.mean_given(market_));
    return portfolio_->is_due(loan) ? -units : units;
}

/// For a loan that is due, the points count from its largest loss.
const Window& ConditionalLoss::scatter(std::size_t loan) {
    const LossGivenDefault& rate = portfolio_->loss_given_default(loan);
    if (rate.slope != 0.0 || scatters_[loan].mass.empty()) {
        scatters_[loan] =
            beta_on_lattice(rate.mean_given(market_), rate.concentration, lattice_->units[loan]);
        if (portfolio_->is_due(loan)) {
            std::reverse(scatters_[loan].mass.begin(), scatters_[loan].mass.end());
        }
    }
    return scatters_[loan];
}

void ConditionalLoss::binomial_taps(std::size_t obligor, std::size_t copies) {
    const std::size_t loan = portfolio_->first_loan(obligor);
    // Ratios of neighbouring terms, outward from the mode, cannot overflow.
    const double p = default_[loan];
    const double q = survival_[loan];
    const auto n = static_cast<double>(copies);
    const std::size_t mode = std::min(copies, static_cast<std::size_t>((n + 1.0) * p));
    binomial_.assign(1, 1.0);
    std::size_t lowest = mode;
    for (; lowest > 0 && binomial_.back() > cutoff_; --lowest) {
        const auto k = static_cast<double>(lowest);
        binomial_.push_back(binomial_.back() * (k * q) / ((n - k + 1.0) * p));
    }
    std::reverse(binomial_.begin(), binomial_.end());
    for (std::size_t highest = mode; highest < copies && binomial_.back() > cutoff_; ++highest) {
        const auto k = static_cast<double>(highest);
        binomial_.push_back(binomial_.back() * ((n - k) * p) / ((k + 1.0) * q));
    }
    const double total = std::accumulate(binomial_.begin(), binomial_.end(), 0.0);
    const double units = mean_units(loan);
    for (std::size_t place = 0; place < binomial_.size(); ++place) { // by rising position
        const std::size_t k = units < 0.0 ? binomial_.size() - 1 - place : place;
        add_split(taps_, n * resting_[obligor] + static_cast<double>(lowest + k) * units,
                  binomial_[k] / total);
    }
}

/// An obligor's loans come by falling threshold, so the ones that are lost are always the first
/// few.
void ConditionalLoss::obligor_taps(std::size_t obligor) {
    const std::size_t first = portfolio_->first_loan(obligor);
    const std::size_t end = portfolio_->first_loan(obligor + 1);
    double fixed_units = resting_[obligor];
    add_split(taps_, fixed_units, survival_[first]);
    bool scattered = false;
    for (std::size_t loan = first; loan < end; ++loan) {
        if (portfolio_->loss_given_default(loan).scatters()) {
            if (!scattered) {
                part_.reset(cutoff_);
            }
            scattered = true;
            to_taps(scatter(loan), other_taps_);
            part_.convolve(other_taps_);
            fixed_units -= portfolio_->is_due(loan) ? std::ceil(lattice_->units[loan]) : 0.0;
        } else {
            fixed_units += mean_units(loan);
        }
        const double chance = default_[loan] - (loan + 1 < end ? default_[loan + 1] : 0.0);
        if (!scattered) {
            add_split(taps_, fixed_units, chance);
        } else if (chance > 0.0) {
            const Window random = part_.result();
            for (std::size_t x = random.first; x < random.end(); ++x) {
                add_split(taps_, fixed_units + static_cast<double>(x), chance * random.at(x));
            }
        }
    }
}

const Taps& ConditionalLoss::taps(std::size_t obligor, std::size_t copies) {
    const std::size_t loan = portfolio_->first_loan(obligor);
    taps_.clear();
    if (copies > 1 && portfolio_->first_loan(obligor + 1) == loan + 1 &&
        !portfolio_->loss_given_default(loan).scatters()) {
        binomial_taps(obligor, copies);
    } else {
        obligor_taps(obligor);
        part_.raise(taps_, copies, cutoff_);
    }
    return taps_;
}

LatticeDistribution ConditionalLoss::operator()(const States& states, double cutoff) {
    enter(states, cutoff);
    pool_.reset(cutoff);
    double no_default = 1.0;
    for (std::size_t i = 0; i < portfolio_->obligors(); ++i) {
        const std::size_t loan = portfolio_->first_loan(i);
        if (default_[loan] == 0.0 && resting_[i] == 0.0) {
            continue;
        }
        const std::size_t copies = lattice_->copies[i];
        no_default = no_default > cutoff ? no_default * whole_power(survival_[loan], copies) : 0.0;
        pool_.convolve(taps(i, copies));
    }
    return {pool_.result(), {}, no_default};
}

} // namespace cdocore
