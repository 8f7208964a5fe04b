// A pool as flat arrays: obligors, who default, and their loans, which lose.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "cdocore/model/copula.hpp"

namespace cdocore {

/// Given the market score z, a loan's loss rate has mean Phi(location - slope * z), or `mean`
/// when the slope is zero. Around that mean it is beta with alpha + beta = concentration.
struct LossGivenDefault {
    double mean;
    double location;
    double slope;
    double concentration; ///< infinite when the loss rate equals its mean

    [[nodiscard]] double mean_given(double market) const;
    [[nodiscard]] bool scatters() const { return concentration < HUGE_VAL; }
    [[nodiscard]] bool fixed() const { return slope == 0.0 && !scatters(); }
};

/// A tranche of an inner pool, whose loss goes to one of the portfolio's outputs.
struct Holding {
    std::size_t pool;
    std::size_t output;
    double attachment;
    double untouched; ///< the largest loss of the inner pool that is no hit
    double width;
    double weight;

    [[nodiscard]] double loss(double pool_loss) const;
};

class Portfolio {
  public:
    /// loadings: obligors x factors. Obligor i owns loans [first_loan[i], first_loan[i + 1]).
    /// thresholds: loans x dates, never falling with the date and never rising from one loan of an
    /// obligor to the next. notionals: fractions of the pool. A negative one marks a loan that is
    /// due for repayment: the total starts with its amount, and its loss is taken off that.
    Portfolio(Copula copula, std::size_t factors, const std::vector<double>& loadings,
              const std::vector<double>& residuals, std::vector<std::size_t> first_loan,
              std::size_t dates, std::vector<double> thresholds, std::vector<double> notionals,
              std::vector<LossGivenDefault> loss_given_default);

    /// Shares the loans out among inner pools, of which their notionals are then fractions. Without
    /// this, the one output is the sum of all losses.
    void nest(std::vector<std::size_t> pool_of_loan, std::vector<Holding> holdings);

    /// Adds so many copies of each obligor of `kinds`, which have one loan each and fixed losses.
    /// They count only in the pool's total loss, and only without twisting or inner pools.
    void add_homogeneous_groups(const Portfolio& kinds, std::vector<std::size_t> sizes);

    [[nodiscard]] const Portfolio& group_kinds() const { return *group_kinds_; }
    [[nodiscard]] const std::vector<std::size_t>& group_sizes() const { return group_sizes_; }
    [[nodiscard]] const std::vector<Holding>& holdings() const { return holdings_; }
    [[nodiscard]] std::size_t pools() const { return pools_; }
    [[nodiscard]] std::size_t pool(std::size_t loan) const {
        return holdings_.empty() ? 0 : pool_of_loan_[loan];
    }
    [[nodiscard]] std::size_t outputs() const { return outputs_; }
    /// The total without any default: the loans that are due, homogeneous groups included.
    [[nodiscard]] double due() const { return due_; }
    [[nodiscard]] bool is_due(std::size_t loan) const { return notionals_[loan] < 0.0; }

    [[nodiscard]] const Copula& copula() const { return copula_; }
    [[nodiscard]] std::size_t factors() const { return factors_; }
    [[nodiscard]] std::size_t dimensions() const { return copula_.dimensions(factors_); }
    [[nodiscard]] std::size_t dates() const { return dates_; }
    [[nodiscard]] std::size_t obligors() const { return inverse_residuals_.size(); }
    [[nodiscard]] std::size_t loans() const { return notionals_.size(); }

    [[nodiscard]] std::size_t first_loan(std::size_t obligor) const { return first_loan_[obligor]; }
    [[nodiscard]] double notional(std::size_t loan) const { return notionals_[loan]; }
    [[nodiscard]] const LossGivenDefault& loss_given_default(std::size_t loan) const {
        return loss_given_default_[loan];
    }
    [[nodiscard]] const double* thresholds(std::size_t loan) const {
        return &thresholds_[loan * dates_];
    }
    [[nodiscard]] double last_threshold(std::size_t loan) const {
        return thresholds(loan)[dates_ - 1];
    }
    /// The threshold below which the obligor's default costs something by the last date.
    [[nodiscard]] double obligor_threshold(std::size_t obligor) const {
        return last_threshold(first_loan_[obligor]);
    }
    /// Huge but finite for an obligor without noise, so that distances are never 0 * infinity.
    [[nodiscard]] double inverse_residual(std::size_t obligor) const {
        return inverse_residuals_[obligor];
    }
    [[nodiscard]] double market_loading(std::size_t obligor) const {
        return market_loadings_[obligor];
    }

    [[nodiscard]] Sensitivity sensitivity(std::size_t obligor) const {
        return {obligor_threshold(obligor), market_loadings_[obligor], inverse_residuals_[obligor]};
    }

    /// The distance to default: the value below which the obligor's noise must fall.
    [[nodiscard]] double distance(std::size_t obligor, double threshold, const States& states,
                                  std::size_t state) const {
        double sum = threshold * states.scale()[state];
        for (std::size_t e = first_exposure_[obligor]; e < first_exposure_[obligor + 1]; ++e) {
            sum += -exposures_[e].loading * states.factor(exposures_[e].factor)[state];
        }
        return sum * inverse_residuals_[obligor];
    }
    /// The same, bit for bit, in every state.
    void distances(std::size_t obligor, double threshold, const States& states, double* out) const;

  private:
    Copula copula_;
    std::size_t factors_;
    std::size_t dates_;
    std::vector<Exposure> exposures_; // the loadings that are not zero
    std::vector<std::size_t> first_exposure_;
    std::vector<double> market_loadings_;
    std::vector<double> inverse_residuals_;
    std::vector<std::size_t> first_loan_;
    std::vector<double> thresholds_;
    std::vector<double> notionals_;
    std::vector<LossGivenDefault> loss_given_default_;
    std::vector<std::size_t> pool_of_loan_;
    std::vector<Holding> holdings_;
    std::shared_ptr<const Portfolio> group_kinds_;
    std::vector<std::size_t> group_sizes_;
    std::size_t pools_ = 1;
    std::size_t outputs_ = 1;
    double due_ = 0.0;
};

/// Groups that follow each other, as one array.
inline double* numbers(Group* groups) { return reinterpret_cast<double*>(groups); }
inline const double* numbers(const Group* groups) {
    return reinterpret_cast<const double*>(groups);
}

/// 1 / residual, capped as Portfolio::inverse_residual describes.
double invert_residual(double residual);

/// Throws std::invalid_argument unless the condition holds.
void require(bool condition, const char* message);

} // namespace cdocore
