// A copula, as the core sees it: smooth maps from independent normal scores to the state of the
// economy, and from a name's distance to default to a probability.
//
// Obligor i defaults when
//     sum_f loading_if * factor_f + residual_i * noise_i < threshold_i * scale.
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/numerics/kernels.hpp"
#include "cdocore/numerics/scratch.hpp"

namespace cdocore {

/// A tabulated increasing function; see TableView. An empty table is the identity.
class Table {
  public:
    Table() = default;
    Table(std::vector<double> coefficients, double reach);

    [[nodiscard]] bool empty() const { return coefficients_.empty(); }
    void apply(double* values, std::size_t count) const;

  private:
    std::vector<double> coefficients_;
    double reach_ = 0.0;
};

struct Copula {
    Table market;       ///< normal score of the market -> factor 0
    Table link;         ///< noise -> its normal score
    Table inverse_link; ///< normal score -> noise
    Table log_scale;    ///< extra score -> log of the scale of all thresholds (Student t)
    Table log_chi;      ///< extra score -> log of chi, which the other factors share (double t)
    /// With log_chi, factor f > 0 is score_f * sqrt(market_offset + factor_0^2) / chi.
    double market_offset = 0.0;

    /// Whether a state takes one score more than there are factors.
    [[nodiscard]] bool mixes() const { return !log_scale.empty() || !log_chi.empty(); }
    [[nodiscard]] std::size_t dimensions(std::size_t factors) const {
        return factors + (mixes() ? 1 : 0);
    }

    /// Turns distances to default into conditional default probabilities, in place.
    void probabilities(double* distances, std::size_t count) const;
};

/// A batch of states of the economy.
class States {
  public:
    /// `scores` is dimensions x count: the market, the other factors, then the extra score.
    States(const Copula& copula, std::size_t factors, const std::vector<double>& scores,
           std::size_t count);

    [[nodiscard]] std::size_t size() const { return market_.size(); }
    /// The market's normal score, on which recoveries depend.
    [[nodiscard]] const double* market() const { return market_.data(); }
    [[nodiscard]] const double* scale() const { return scale_.data(); }
    [[nodiscard]] const double* factor(std::size_t f) const { return factors_.data() + f * size(); }

  private:
    std::vector<double> market_;
    Aligned<double> scale_;
    Aligned<double> factors_;
};

} // namespace cdocore
