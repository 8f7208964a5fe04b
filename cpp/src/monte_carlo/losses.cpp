#include "cdocore/monte_carlo/losses.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "cdocore/monte_carlo/homogeneous_groups.hpp"
#include "cdocore/numerics/special.hpp"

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
            sloped_ = sloped_ || portfolio.loss_given_default(j).slope != 0.0;
        }
    }
    for (std::size_t j = 0; !fixed_rates_ && j < portfolio.loans(); ++j) {
        const LossGivenDefault& rate = portfolio.loss_given_default(j);
        shapes_.push_back(Shapes::of(rate, rate.mean));
    }
    if (timed_ && !with_latents && !sampling.twisted() && portfolio.dimensions() == 1 &&
        portfolio.loans() == portfolio.obligors()) {
        for (std::uint32_t head = 0; head <= 0x10000U; ++head) {
            noise_.push_back(std::clamp(head / head_range, 1e-300, 1.0 - 0x1p-53));
        }
        kernels().normal_quantile(noise_.data(), noise_.size());
        portfolio.copula().inverse_link.apply(noise_.data(), noise_.size());
    }
}

LossGenerator::Shapes LossGenerator::Shapes::of(const LossGivenDefault& rate, double mean) {
    if (!rate.scatters() || mean <= 1e-100 || mean >= 1.0) {
        return {};
    }
    const double first = mean * rate.concentration;
    const double second = (1.0 - mean) * rate.concentration;
    return {first, second, special::beta_width(first, second)};
}

/// Sets the amount of each listed loss from a random loss rate. The rate's mean may move with the
/// market, and the rate is beta around that mean. Rejected draws are tried again until none is
/// left.
void LossGenerator::draw_rates(const PathBlock& block) {
    const Portfolio& portfolio = *portfolio_;
    const std::size_t count = losses_.size();
    rates_.resize(count);
    pending_.resize(count);
    rejected_.resize(count);
    if (sloped_) {
        for (std::size_t k = 0; k < count; ++k) {
            const LossGivenDefault& rate = portfolio.loss_given_default(losses_[k].loan);
            rates_[k] = rate.location - rate.slope * block.states.market()[losses_[k].lane];
        }
        kernels().normal_cdf(rates_.data(), count);
    }
    for (Scratch<double>* values : {&first_shapes_, &second_shapes_, &widths_, &attempts_}) {
        values->resize(count, 16);
    }
    std::size_t left = 0;
    for (std::uint32_t k = 0; k < count; ++k) {
        const std::uint32_t loan = losses_[k].loan;
        const LossGivenDefault& rate = portfolio.loss_given_default(loan);
        const bool moves = sloped_ && rate.slope != 0.0;
        const Shapes shapes = moves ? Shapes::of(rate, rates_[k]) : shapes_[loan];
        if (shapes.width > 0.0) {
            first_shapes_[left] = shapes.first;
            second_shapes_[left] = shapes.second;
            widths_[left] = shapes.width;
            pending_[left++] = k;
        } else {
            losses_[k].amount = portfolio.notional(loan) * (moves ? rates_[k] : rate.mean);
        }
    }
    for (std::uint32_t attempt = 0; left > 0; ++attempt) {
        draws_.request_all(left, [&](std::size_t k, auto& path, auto& index) {
            path = block.paths[losses_[pending_[k]].lane];
            index = losses_[pending_[k]].loan;
        });
        draws_.draw(block.stream(Purpose::recovery, attempt));
        kernels().try_beta(first_shapes_.data(), second_shapes_.data(), widths_.data(),
                           draws_.word(0), draws_.size(), attempts_.data());
        const std::size_t tried = std::exchange(left, 0);
        for (std::uint32_t k = 0; k < tried; ++k) {
            LoanLoss& loss = losses_[pending_[k]];
            loss.amount = portfolio.notional(loss.loan) * attempts_[k];
            rejected_[left] = k;
            left += static_cast<std::size_t>(attempts_[k] < 0.0);
        }
        for (std::size_t k = 0; k < left; ++k) {
            pending_[k] = pending_[rejected_[k]];
            first_shapes_[k] = first_shapes_[rejected_[k]];
            second_shapes_[k] = second_shapes_[rejected_[k]];
            widths_[k] = widths_[rejected_[k]];
        }
    }
}

/// Lists the losses where an obligor has several loans, or the dates matter. A loan is lost at the
/// first date whose threshold is not below the latent variable, and not at all if there is none.
void LossGenerator::list_by_date(const Scratch<Case>& cases, const double* latents,
                                 std::size_t first) {
    const Portfolio& portfolio = *portfolio_;
    const std::size_t dates = portfolio.dates();
    std::array<std::uint32_t, block_size> found{}; // dates
    std::size_t count = 0;
    for (std::size_t start = 0, end = 0; start < cases.size(); start = end) {
        while (end < cases.size() && cases[end].row == cases[start].row) {
            ++end;
        }
        const std::size_t i = first + cases[start].row;
        for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
            losses_.resize(count + end - start);
            const double amount = portfolio.notional(j) * portfolio.loss_given_default(j).mean;
            if (latents != nullptr) {
                kernels().count_below(portfolio.thresholds(j), dates, latents + start, end - start,
                                      found.data());
            }
            for (std::size_t k = start; k < end; ++k) {
                losses_[count] = {static_cast<std::uint32_t>(j), cases[k].lane, found[k - start],
                                  amount, latents != nullptr ? latents[k] : -HUGE_VAL};
                count += static_cast<std::size_t>(found[k - start] < dates);
            }
        }
    }
    losses_.resize(count);
}

/// The head bounds a default's latent variable, and nearly always puts it between two thresholds.
void LossGenerator::date_by_heads(const PathBlock& block, const Scratch<Case>& cases,
                                  std::size_t first) {
    const Portfolio& portfolio = *portfolio_;
    const std::size_t dates = portfolio.dates();
    const std::size_t count = cases.size();
    std::array<double, tile_size> residuals{};
    for (std::size_t i = first; i < std::min(first + tile_size, portfolio.obligors()); ++i) {
        residuals[i - first] = 1.0 / portfolio.inverse_residual(i);
    }
    losses_.resize(count);
    pending_.resize(count);
    least_.resize(count);
    most_.resize(count);
    const double* market = block.states.factor(0);
    for (std::size_t k = 0; k < count; ++k) {
        const Case item = cases[k];
        const double* noise = &noise_[defaults_.head(item)];
        const double common = portfolio.market_loading(first + item.row) * market[item.lane];
        least_[k] = common + residuals[item.row] * noise[0];
        most_[k] = common + residuals[item.row] * noise[1];
        pending_[k] = static_cast<std::uint32_t>(item.row * dates);
    }
    const double* thresholds = portfolio.thresholds(first);
    kernels().pass_limits(thresholds, static_cast<std::uint32_t>(dates), least_.data(), count,
                          pending_.data());
    undated_.resize(count);
    std::size_t open = 0;
    for (std::uint32_t k = 0; k < count; ++k) {
        const Case item = cases[k];
        const auto loan = static_cast<std::uint32_t>(first + item.row);
        const auto date = static_cast<std::uint32_t>(pending_[k] - item.row * dates);
        losses_[k] = {loan, item.lane, date, obligor_losses_[loan], -HUGE_VAL};
        if (most_[k] > thresholds[pending_[k]]) {
            undated_[open] = item;
            pending_[open++] = k;
        }
    }
    undated_.resize(open);
    const double* latents = defaults_.latents(block, undated_);
    for (std::size_t k = 0; k < open; ++k) {
        LoanLoss& loss = losses_[pending_[k]];
        const double* own = portfolio.thresholds(loss.loan);
        loss.date =
            static_cast<std::uint32_t>(std::lower_bound(own, own + dates - 1, latents[k]) - own);
    }
}

const Scratch<LoanLoss>& LossGenerator::losses(PathBlock& block, std::size_t first) {
    defaults_.generate(block, first);
    const Scratch<Case>& cases = defaults_.cases(block);
    if (!noise_.empty()) {
        date_by_heads(block, cases, first);
    } else if (timed_ || portfolio_->loans() > portfolio_->obligors()) {
        list_by_date(cases, timed_ ? defaults_.latents(block, cases) : nullptr, first);
    } else {
        losses_.resize(cases.size());
        for (std::size_t k = 0; k < cases.size(); ++k) {
            const auto loan = static_cast<std::uint32_t>(first + cases[k].row);
            losses_[k] = {loan, cases[k].lane, 0, obligor_losses_[loan], -HUGE_VAL};
        }
    }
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
    losses_.resize(block_size);
    for (std::uint32_t lane = 0; lane < block_size; ++lane) {
        losses_[lane] = {static_cast<std::uint32_t>(loan), lane, 0, 0.0, 0.0};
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
        if (fixed_rates_ && !timed_ && !nested) { // who defaults is all that matters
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
    add_group_losses(portfolio, block, draws_, totals_.data());
    for (std::size_t start = 0; start < totals_.size(); start += stride) {
        for (std::size_t k = start + block_size; k < start + stride; ++k) {
            totals_[k] += totals_[k - block_size];
        }
    }
    if (const double due = portfolio.due(); due > 0.0) {
        for (double& total : totals_) {
            total = std::max(0.0, due + total); // rounding must not make it negative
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
