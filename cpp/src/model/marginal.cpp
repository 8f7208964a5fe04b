#include "cdocore/model/marginal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "cdocore/model/portfolio.hpp"
#include "cdocore/numerics/special.hpp"

namespace cdocore {

namespace {

/// The step of the trapezoid rule over the market, whose error falls exponentially as it shrinks.
constexpr double market_step = 0.2;

/// A node for everything that is neither the market nor the name's own noise.
struct Background {
    double weight;
    double scale; // of the threshold
    double other; // the other factors along the name's loadings, per unit of their spread
};

/// Trapezoid rules over the extra score and, under the double t copula, one other factor.
std::vector<Background> backgrounds(const Copula& copula) {
    if (!copula.mixes()) {
        return {{1.0, 1.0, 0.0}};
    }
    const bool scales = !copula.log_scale.empty();
    // One score is covered to 10 standard deviations. Two need the square of the nodes, so they
    // take longer steps and stop at 6.5.
    const double step = scales ? 0.2 : 0.5;
    const int reach = scales ? 50 : 13;
    const int other_reach = scales ? 0 : reach;
    std::vector<Background> nodes;
    for (int k = -reach; k <= reach; ++k) {
        double value = k * step;
        const double weight = step * special::normal_density(value);
        (scales ? copula.log_scale : copula.log_chi).apply(&value, 1);
        value = special::exp(value);
        for (int j = -other_reach; j <= other_reach; ++j) {
            const double other = j * step;
            nodes.push_back(scales ? Background{weight, value, 0.0}
                                   : Background{weight * step * special::normal_density(other), 1.0,
                                                other / value});
        }
    }
    return nodes;
}

/// Market scores, and the probability that the name defaults with the market near each.
struct DefaultDensity {
    std::vector<double> market;
    std::vector<double> mass;
};

/// Nodes at pivot +- log(1 + e^u) for equally spaced u. They crowd geometrically toward the pivot,
/// so the rule stays accurate however steep the conditional probability is there.
DefaultDensity nodes_around(double pivot, double step) {
    pivot = std::clamp(pivot, -20.0, 20.0);
    DefaultDensity nodes;
    // u starts at -30, within 1e-13 of the pivot, and goes on until both sides are past a score
    // of 10.
    const auto count = static_cast<int>((40.0 + std::abs(pivot)) / step);
    for (int k = 0; k < count; ++k) {
        const double growth = special::exp(k * step - 30.0);
        const double offset = special::log(1.0 + growth);
        for (const double market : {pivot - offset, pivot + offset}) {
            nodes.market.push_back(market);
            nodes.mass.push_back(step * growth / (1.0 + growth) * special::normal_density(market));
        }
    }
    return nodes;
}

DefaultDensity default_density(const Copula& copula, const std::vector<Background>& all,
                               const Name& name, double step) {
    DefaultDensity density = nodes_around(name.pivot, step);
    const std::size_t count = density.market.size();
    std::vector<double> factor = density.market;
    copula.market.apply(factor.data(), count);

    // Normal factors merge with normal noise; the double t copula's do not.
    const bool apart = !copula.log_chi.empty();
    const double merged = apart ? 0.0 : name.other_loading;
    const double inverse =
        invert_residual(std::sqrt(name.residual * name.residual + merged * merged));
    std::vector<double> spread(count);
    for (std::size_t j = 0; j < count; ++j) {
        spread[j] = name.other_loading * std::sqrt(copula.market_offset + factor[j] * factor[j]);
    }
    std::vector<double> probability(count, 0.0);
    std::vector<double> distance(count);
    for (const Background& background : all) {
        for (std::size_t j = 0; j < count; ++j) {
            distance[j] = (name.threshold * background.scale - name.market_loading * factor[j] -
                           spread[j] * background.other) *
                          inverse;
        }
        copula.probabilities(distance.data(), count);
        kernels().scale(distance.data(), background.weight, count, true, probability.data());
    }
    for (std::size_t j = 0; j < count; ++j) {
        density.mass[j] *= probability[j];
    }
    return density;
}

/// Newton's method on the normal score of the average, which is nearly linear in the location.
double solve_location(const DefaultDensity& density, double mean, double slope) {
    const double total = std::accumulate(density.mass.begin(), density.mass.end(), 0.0);
    const double target = special::normal_quantile(mean);
    double location = target * std::sqrt(1.0 + slope * slope);
    if (total <= 0.0) { // the name never defaults
        return location;
    }
    // The bracket covers markets to 40 standard deviations. A step that leaves it is a bisection.
    double lower = target - 40.0 * slope;
    double upper = target + 40.0 * slope;
    std::vector<double> rates(density.market.size());
    for (int iteration = 0; iteration < 100; ++iteration) {
        double derivative = 0.0;
        for (std::size_t j = 0; j < rates.size(); ++j) {
            rates[j] = location - slope * density.market[j];
            derivative += density.mass[j] * special::normal_density(rates[j]);
        }
        kernels().normal_cdf(rates.data(), rates.size());
        const double average =
            std::inner_product(rates.begin(), rates.end(), density.mass.begin(), 0.0) / total;
        if (std::abs(average - mean) <= 1e-14 * mean) {
            break;
        }
        (average > mean ? upper : lower) = location;
        const double score = special::normal_quantile(std::clamp(average, 1e-300, 1.0 - 1e-16));
        const double next =
            location - (score - target) * special::normal_density(score) * total / derivative;
        location = next > lower && next < upper ? next : 0.5 * (lower + upper);
    }
    return location;
}

} // namespace

std::vector<double> default_probabilities(const Copula& copula, const std::vector<Name>& names,
                                          Execution& execution) {
    const std::vector<Background> all = backgrounds(copula);
    std::vector<double> probabilities(names.size());
    execution.run(names.size(), [&](std::size_t i, std::size_t) {
        const DefaultDensity density = default_density(copula, all, names[i], market_step);
        probabilities[i] = std::accumulate(density.mass.begin(), density.mass.end(), 0.0);
    });
    return probabilities;
}

std::vector<double> loss_locations(const Copula& copula, const std::vector<Name>& names,
                                   const std::vector<double>& means,
                                   const std::vector<double>& slopes, Execution& execution) {
    require(means.size() == names.size() && slopes.size() == names.size(), "mismatched lengths");
    const std::vector<Background> all = backgrounds(copula);
    std::vector<double> locations(names.size());
    execution.run(names.size(), [&](std::size_t i, std::size_t) {
        // The loss rate moves over a range of about 1 / slope in the market, which a step must
        // resolve.
        const double step = std::min(market_step, 0.7 / slopes[i]);
        locations[i] =
            solve_location(default_density(copula, all, names[i], step), means[i], slopes[i]);
    });
    return locations;
}

} // namespace cdocore
