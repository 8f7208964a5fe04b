#include "cdocore/model/copula.hpp"

#include <cmath>
#include <utility>

#include "cdocore/model/portfolio.hpp"

namespace cdocore {

Table::Table(std::vector<double> coefficients, double reach)
    : coefficients_(std::move(coefficients)), reach_(reach) {
    require(coefficients_.size() % TableView::terms == 0 && reach_ > 0.0, "malformed table");
}

void Table::apply(double* values, std::size_t count) const {
    if (!empty()) {
        const TableView view{coefficients_.data(), coefficients_.size() / TableView::terms, reach_};
        kernels().interpolate(view, values, count);
    }
}

void Copula::probabilities(double* distances, std::size_t count) const {
    link.apply(distances, count);
    kernels().normal_cdf(distances, count);
}

States::States(const Copula& copula, std::size_t factors, const std::vector<double>& scores,
               std::size_t count)
    : scale_(count, 1.0), factors_(scores.begin(), scores.end()) {
    require(factors_.size() == copula.dimensions(factors) * count, "scores do not fit the copula");
    market_.assign(factors_.data(), factors_.data() + count);
    copula.market.apply(factors_.data(), count);
    double* extra = factors_.data() + factors * count;
    if (!copula.log_scale.empty()) {
        copula.log_scale.apply(extra, count);
        kernels().exp(extra, count);
        scale_.assign(extra, extra + count);
    } else if (!copula.log_chi.empty()) {
        copula.log_chi.apply(extra, count);
        kernels().exp(extra, count);
        for (std::size_t j = 0; j < count; ++j) {
            extra[j] = std::sqrt(copula.market_offset + factors_[j] * factors_[j]) / extra[j];
        }
        for (std::size_t f = 1; f < factors; ++f) {
            for (std::size_t j = 0; j < count; ++j) {
                factors_[f * count + j] *= extra[j];
            }
        }
    }
}

} // namespace cdocore
