#include "cdocore/model/portfolio.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <utility>

#include "cdocore/numerics/special.hpp"

namespace cdocore {

void require(bool condition, const char* message) {
    if (!condition) {
        throw std::invalid_argument(message);
    }
}

double invert_residual(double residual) { return 1.0 / std::max(residual, 1e-100); }

double LossGivenDefault::mean_given(double market) const {
    return slope == 0.0 ? mean : special::normal_cdf(location - slope * market);
}

Portfolio::Portfolio(Copula copula, std::size_t factors, const std::vector<double>& loadings,
                     const std::vector<double>& residuals, std::vector<std::size_t> first_loan,
                     std::size_t dates, std::vector<double> thresholds,
                     std::vector<double> notionals,
                     std::vector<LossGivenDefault> loss_given_default)
    : copula_(std::move(copula)), factors_(factors), dates_(dates), first_exposure_{0},
      first_loan_(std::move(first_loan)), thresholds_(std::move(thresholds)),
      notionals_(std::move(notionals)), loss_given_default_(std::move(loss_given_default)) {
    require(factors > 0 && loadings.size() == residuals.size() * factors, "malformed loadings");
    require(dates > 0 && thresholds_.size() == loans() * dates, "malformed thresholds");
    require(loss_given_default_.size() == loans(), "malformed losses given default");
    require(first_loan_.size() == residuals.size() + 1 && first_loan_.front() == 0 &&
                first_loan_.back() == loans() &&
                std::adjacent_find(first_loan_.begin(), first_loan_.end(),
                                   std::greater_equal<>()) == first_loan_.end(),
            "every obligor needs a loan");
    for (std::size_t i = 0; i < residuals.size(); ++i) {
        for (std::size_t f = 0; f < factors; ++f) {
            if (loadings[i * factors + f] != 0.0) {
                exposures_.push_back({f, loadings[i * factors + f]});
            }
        }
        first_exposure_.push_back(exposures_.size());
        market_loadings_.push_back(loadings[i * factors]);
        inverse_residuals_.push_back(invert_residual(residuals[i]));
    }
    for (const double notional : notionals_) {
        due_ -= std::min(notional, 0.0);
    }
}

double Holding::loss(double pool_loss) const {
    return pool_loss > untouched ? weight * std::min((pool_loss - attachment) / width, 1.0) : 0.0;
}

void Portfolio::nest(std::vector<std::size_t> pool_of_loan, std::vector<Holding> holdings) {
    require(pool_of_loan.size() == loans(), "every loan needs a pool");
    pool_of_loan_ = std::move(pool_of_loan);
    holdings_ = std::move(holdings);
    for (const std::size_t pool : pool_of_loan_) {
        pools_ = std::max(pools_, pool + 1);
    }
    for (const Holding& holding : holdings_) {
        pools_ = std::max(pools_, holding.pool + 1);
        outputs_ = std::max(outputs_, holding.output + 1);
    }
}

void Portfolio::add_homogeneous_groups(const Portfolio& kinds, std::vector<std::size_t> sizes) {
    require(kinds.loans() == sizes.size() && kinds.obligors() == sizes.size() &&
                kinds.dates() == dates_ && kinds.factors() == factors_ && holdings_.empty(),
            "the homogeneous groups do not fit the portfolio");
    group_kinds_ = std::make_shared<const Portfolio>(kinds);
    group_sizes_ = std::move(sizes);
    for (std::size_t c = 0; c < group_sizes_.size(); ++c) {
        due_ -= std::min(kinds.notional(c), 0.0) * static_cast<double>(group_sizes_[c]);
    }
}

void Portfolio::distances(std::size_t obligor, double threshold, const States& states,
                          double* out) const {
    const std::size_t first = first_exposure_[obligor];
    kernels().distances(threshold, states.scale(), exposures_.data() + first,
                        first_exposure_[obligor + 1] - first, states.factor(0),
                        inverse_residuals_[obligor], states.size(), out);
}

} // namespace cdocore
