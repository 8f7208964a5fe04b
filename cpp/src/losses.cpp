#include "cdocore/losses.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace cdocore {

namespace {

/// Whether it takes more than the default itself to tell which loans are lost, and when.
bool needs_latents(const Portfolio& portfolio) {
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        if (portfolio.last_threshold(portfolio.first_loan(i + 1) - 1) !=
            portfolio.obligor_threshold(i)) {
            return true;
        }
    }
    return portfolio.dates() > 1;
}

} // namespace

LossGenerator::LossGenerator(const Portfolio& portfolio, const Sampling& sampling,
                             bool with_latents)
    : timed_(with_latents || needs_latents(portfolio)), defaults_(portfolio, sampling, timed_),
      portfolio_(&portfolio), obligor_losses_(portfolio.obligors(), 0.0) {
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
            obligor_losses_[i] += portfolio.notional(j) * portfolio.loss_given_default(j).mean;
            fixed_rates_ = fixed_rates_ && portfolio.loss_given_default(j).fixed();
        }
    }
}

/// Replaces each shape in gammas_ by the logarithm of a gamma variate.
void LossGenerator::draw_log_gammas(const PathBlock& block) {
    pending_.resize(gammas_.size());
    std::iota(pending_.begin(), pending_.end(), std::size_t{0});
    for (std::uint32_t attempt = 0; !pending_.empty(); ++attempt) {
        draws_.clear();
        shapes_.clear();
        for (const std::size_t k : pending_) {
            const LoanLoss& loss = losses_[scattered_[k / 2]];
            draws_.request(block.paths[loss.lane], 2 * std::size_t{loss.loan} + k % 2);
            shapes_.push_back(gammas_[k]);
        }
        draws_.draw(block.stream(Purpose::recovery, attempt));
        shapes_.resize(draws_.size(), 1.0);
        attempts_.resize(draws_.size());
        kernels().try_log_gamma(shapes_.data(), draws_.word(0), draws_.size(), attempts_.data());
        std::size_t rejected = 0;
        for (std::size_t k = 0; k < pending_.size(); ++k) {
            if (attempts_[k] < HUGE_VAL) {
                gammas_[pending_[k]] = attempts_[k];
            } else {
                pending_[rejected++] = pending_[k];
            }
        }
        pending_.resize(rejected);
    }
}

void LossGenerator::draw_rates(const PathBlock& block) {
    rates_.clear();
    for (const LoanLoss& loss : losses_) {
        const LossGivenDefault& rate = portfolio_->loss_given_default(loss.loan);
        rates_.push_back(rate.location - rate.slope * block.states.market()[loss.lane]);
    }
    kernels().normal_cdf(rates_.data(), rates_.size());
    scattered_.clear();
    gammas_.clear();
    for (std::size_t k = 0; k < losses_.size(); ++k) {
        const LossGivenDefault& rate = portfolio_->loss_given_default(losses_[k].loan);
        rates_[k] = rate.slope == 0.0 ? rate.mean : rates_[k];
        if (rate.scatters() && rates_[k] > 1e-100 && rates_[k] < 1.0) {
            scattered_.push_back(k);
            gammas_.push_back(rates_[k] * rate.concentration);
            gammas_.push_back((1.0 - rates_[k]) * rate.concentration);
        }
    }
    // Beta(a, b) = Gamma(a) / (Gamma(a) + Gamma(b)), in logarithms because small shapes underflow.
    draw_log_gammas(block);
    attempts_.resize(scattered_.size());
    for (std::size_t k = 0; k < scattered_.size(); ++k) {
        attempts_[k] = std::min(gammas_[2 * k + 1] - gammas_[2 * k], 300.0);
    }
    kernels().exp(attempts_.data(), attempts_.size());
    for (std::size_t k = 0; k < scattered_.size(); ++k) {
        rates_[scattered_[k]] = 1.0 / (1.0 + attempts_[k]);
    }
    for (std::size_t k = 0; k < losses_.size(); ++k) {
        losses_[k].amount = portfolio_->notional(losses_[k].loan) * rates_[k];
    }
}

const std::vector<LoanLoss>& LossGenerator::losses(PathBlock& block, std::size_t first) {
    const Portfolio& portfolio = *portfolio_;
    defaults_.generate(block, first);
    const std::vector<Case>& cases = defaults_.cases(block);
    const double* latents = timed_ ? defaults_.latents(block).data() : nullptr;
    std::array<std::uint32_t, block_size> found{}; // dates
    std::size_t count = 0;
    for (std::size_t start = 0, end = 0; start < cases.size(); start = end) {
        while (end < cases.size() && cases[end].row == cases[start].row) {
            ++end;
        }
        const std::size_t i = first + cases[start].row;
        for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
            losses_.resize(std::max(losses_.size(), count + end - start));
            const double amount = portfolio.notional(j) * portfolio.loss_given_default(j).mean;
            const std::size_t dates = portfolio.dates();
            if (timed_) {
                kernels().count_below(portfolio.thresholds(j), dates, latents + start, end - start,
                                      found.data());
            }
            for (std::size_t k = start; k < end; ++k) {
                losses_[count] = {static_cast<std::uint32_t>(j), cases[k].lane, found[k - start],
                                  amount, timed_ ? latents[k] : -HUGE_VAL};
                count += static_cast<std::size_t>(found[k - start] < dates);
            }
        }
    }
    losses_.resize(count);
    if (!fixed_rates_) {
        draw_rates(block);
    }
    return losses_;
}

void LossGenerator::amounts_if_lost(const PathBlock& block, std::size_t loan, double* amounts) {
    const LossGivenDefault& rate = portfolio_->loss_given_default(loan);
    if (rate.fixed()) {
        std::fill_n(amounts, block_size, portfolio_->notional(loan) * rate.mean);
        return;
    }
    losses_.clear();
    for (std::uint32_t lane = 0; lane < block_size; ++lane) {
        losses_.push_back({static_cast<std::uint32_t>(loan), lane, 0, 0.0, 0.0});
    }
    draw_rates(block);
    for (const LoanLoss& loss : losses_) {
        amounts[loss.lane] = loss.amount;
    }
}

const std::vector<double>& LossGenerator::pool_losses(PathBlock& block) {
    const Portfolio& portfolio = *portfolio_;
    const bool nested = !portfolio.holdings().empty();
    const std::size_t stride = portfolio.dates() * block_size;
    totals_.assign(portfolio.pools() * stride, 0.0);
    for (std::size_t first = 0; first < portfolio.obligors(); first += tile_size) {
        if (fixed_rates_ && !timed_ && !nested) { // the masks say it all
            const Tile& tile = defaults_.generate(block, first);
            kernels().add_where(tile.defaults.data(), &obligor_losses_[first], tile.end - first,
                                totals_.data());
        } else {
            for (const LoanLoss& loss : losses(block, first)) {
                totals_[portfolio.pool(loss.loan) * stride + loss.date * block_size + loss.lane] +=
                    loss.amount;
            }
        }
    }
    for (std::size_t start = 0; start < totals_.size(); start += stride) {
        for (std::size_t k = start + block_size; k < start + stride; ++k) {
            totals_[k] += totals_[k - block_size];
        }
    }
    if (!nested) {
        return totals_;
    }
    outputs_.assign(portfolio.outputs() * stride, 0.0);
    for (const Holding& holding : portfolio.holdings()) {
        for (std::size_t k = 0; k < stride; ++k) {
            outputs_[holding.output * stride + k] +=
                holding.loss(totals_[holding.pool * stride + k]);
        }
    }
    return outputs_;
}

} // namespace cdocore
