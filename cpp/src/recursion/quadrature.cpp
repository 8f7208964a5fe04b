#include "cdocore/recursion/quadrature.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <numeric>
#include <utility>

#include "cdocore/numerics/special.hpp"

namespace cdocore {

namespace {

// From cpp/tools/fit_coefficients.py.
constexpr double nodes[] = {
    -0.9980022986933971,  -0.9879925180204854,  -0.9677390756791391, -0.937273392400706,
    -0.8972645323440819,  -0.8482065834104272,  -0.790418501442466,  -0.7244177313601701,
    -0.650996741297417,   -0.5709721726085388,  -0.4850818636402397, -0.3941513470775634,
    -0.29918000715316884, -0.20119409399743451, -0.1011420669187175, 0.0,
    0.1011420669187175,   0.20119409399743451,  0.29918000715316884, 0.3941513470775634,
    0.4850818636402397,   0.5709721726085388,   0.650996741297417,   0.7244177313601701,
    0.790418501442466,    0.8482065834104272,   0.8972645323440819,  0.937273392400706,
    0.9677390756791391,   0.9879925180204854,   0.9980022986933971};
constexpr double kronrod_weights[] = {
    0.005377479872923349, 0.015007947329316122, 0.02546084732671532, 0.03534636079137585,
    0.04458975132476488,  0.05348152469092809,  0.06200956780067064, 0.06985412131872826,
    0.07684968075772038,  0.08308050282313302,  0.08856444305621176, 0.09312659817082532,
    0.09664272698362368,  0.09917359872179196,  0.10076984552387559, 0.10133000701479154,
    0.10076984552387559,  0.09917359872179196,  0.09664272698362368, 0.09312659817082532,
    0.08856444305621176,  0.08308050282313302,  0.07684968075772038, 0.06985412131872826,
    0.06200956780067064,  0.05348152469092809,  0.04458975132476488, 0.03534636079137585,
    0.02546084732671532,  0.015007947329316122, 0.005377479872923349};
constexpr double gauss_weights[] = {
    0.0, 0.03075324199611727, 0.0, 0.07036604748810812, 0.0, 0.10715922046717194,
    0.0, 0.13957067792615432, 0.0, 0.16626920581699392, 0.0, 0.1861610000155622,
    0.0, 0.19843148532711158, 0.0, 0.2025782419255613,  0.0, 0.19843148532711158,
    0.0, 0.1861610000155622,  0.0, 0.16626920581699392, 0.0, 0.13957067792615432,
    0.0, 0.10715922046717194, 0.0, 0.07036604748810812, 0.0, 0.03075324199611727,
    0.0};

/// Smooth integrands need far fewer. A rough one stops here, and the coarse rule shows its error.
constexpr std::size_t most_halvings = 600;

struct Panel {
    double lower;
    double upper;
    LatticeDistribution distribution;
    Window gauss; // the lower-order rule on the same values as distribution.fine
};

void evaluate(Panel& panel, const Integrand& integrand, Accuracy accuracy, std::size_t worker) {
    const double middle = 0.5 * (panel.lower + panel.upper);
    const double half = 0.5 * (panel.upper - panel.lower);
    std::array<LatticeDistribution, group_size> distributions;
    for (std::size_t start = 0; start < std::size(nodes); start += group_size) {
        const std::size_t count = std::min(group_size, std::size(nodes) - start);
        std::array<Node, group_size> group{};
        std::array<double, group_size> densities{};
        for (std::size_t j = 0; j < count; ++j) {
            group[j] = {middle + half * nodes[start + j], accuracy};
            densities[j] = special::normal_density(group[j].value);
            // An error at a node counts in proportion to the density there, so far nodes get a
            // higher floor. The tenth leaves room for the errors of many nodes to add up.
            group[j].accuracy.floor = std::min(1.0, 0.1 * accuracy.floor / densities[j]);
        }
        integrand(group.data(), count, worker, distributions.data());
        for (std::size_t j = 0, k = start; j < count; ++j, ++k) {
            const double weight = half * densities[j];
            panel.distribution.fine.add(distributions[j].fine, weight * kronrod_weights[k]);
            panel.distribution.no_default +=
                weight * kronrod_weights[k] * distributions[j].no_default;
            if (gauss_weights[k] > 0.0) {
                panel.gauss.add(distributions[j].fine, weight * gauss_weights[k]);
                panel.distribution.coarse.add(distributions[j].coarse_or_fine(),
                                              weight * gauss_weights[k]);
            }
        }
    }
}

/// For each layer between two cuts, the mean part of it that is lost, and the part that is left.
std::vector<double> layer_means(const Window& distribution, const std::vector<double>& cuts) {
    std::vector<double> means;
    for (std::size_t k = 1; k < cuts.size(); ++k) {
        const double width = cuts[k] - cuts[k - 1];
        const double start = cuts[k - 1] - static_cast<double>(distribution.first);
        double lost = 0.0;
        double left = 0.0;
        double position = -start;
        for (const double mass : distribution.mass) {
            const double used = std::clamp(position++, 0.0, width);
            lost += mass * used;
            left += mass * (width - used);
        }
        means.insert(means.end(), {lost / width, left / width});
    }
    return means;
}

/// The whole integral, in the forms that the accuracy judges.
struct Scale {
    Window points;
    std::vector<double> means;

    Scale(Window total, Accuracy accuracy) : points(std::move(total)) {
        if (accuracy.target != nullptr) {
            means = layer_means(points, accuracy.target->cuts);
        }
        if (accuracy.cumulative) {
            std::partial_sum(points.mass.rbegin(), points.mass.rend(), points.mass.rbegin());
        }
    }
};

bool settled(const Panel& panel, const Scale& scale, Accuracy accuracy) {
    // A few panels contribute to each figure, so each may use a quarter of its tolerance.
    const auto small = [&](double error, double size) {
        return std::abs(error) <=
               0.25 * accuracy.tolerance * std::max(std::abs(size), accuracy.floor);
    };
    const Window& fine = panel.distribution.fine;
    std::size_t end = fine.end();
    if (accuracy.target != nullptr) {
        const std::vector<double> first = layer_means(fine, accuracy.target->cuts);
        const std::vector<double> second = layer_means(panel.gauss, accuracy.target->cuts);
        for (std::size_t k = 0; k < first.size(); ++k) {
            if (!small(first[k] - second[k], scale.means[k])) {
                return false;
            }
        }
        end = std::min(end, accuracy.target->points);
    }
    double error = 0.0;
    for (std::size_t x = end; x-- > fine.first;) {
        error = (accuracy.cumulative ? error : 0.0) + (fine.at(x) - panel.gauss.at(x));
        if (!small(error, scale.points.at(x))) {
            return false;
        }
    }
    return true;
}

std::vector<Panel> first_partition(Interval range, const std::vector<double>& breakpoints,
                                   Accuracy accuracy) {
    // The probability beyond the reach is left out. It must be a hundredth of the allowed error,
    // and below the rounding error of the total. At 1e-80 the reach is 19, within the copula's
    // tables.
    const double negligible = std::clamp(0.01 * accuracy.tolerance * accuracy.floor, 1e-80, 1e-16);
    const double reach = -special::normal_quantile(negligible);
    // The first edges, as fractions of the reach, are densest in moderately bad markets, where
    // losses change fastest. The work on a panel that has to be halved is wasted, so a tight
    // tolerance starts with more panels.
    std::vector<double> edges{-1.0, -0.5, -0.25, 0.0, 1.0};
    if (accuracy.tolerance < 1e-6) {
        edges.insert(edges.end(), {-0.125, 0.5});
    }
    if (accuracy.tolerance < 1e-8) {
        edges.push_back(-0.375);
    }
    for (double& edge : edges) {
        edge *= reach;
    }
    std::copy_if(breakpoints.begin(), breakpoints.end(), std::back_inserter(edges),
                 [&](double point) { return std::abs(point) < reach; });
    for (double& edge : edges) {
        edge = std::clamp(edge, range.lower, range.upper);
    }
    std::sort(edges.begin(), edges.end());
    std::vector<Panel> panels;
    for (std::size_t k = 1; k < edges.size(); ++k) {
        if (edges[k] > edges[k - 1]) {
            panels.push_back({edges[k - 1], edges[k], {}, {}});
        }
    }
    return panels;
}

} // namespace

LatticeDistribution integrate_normal(const Integrand& integrand, Interval range,
                                     const std::vector<double>& breakpoints, Accuracy accuracy,
                                     const Loop& loop) {
    LatticeDistribution total;
    std::vector<Panel> open = first_partition(range, breakpoints, accuracy);
    std::size_t halvings = 0;
    while (!open.empty()) {
        loop(open.size(), [&](std::size_t index, std::size_t worker) {
            evaluate(open[index], integrand, accuracy, worker);
        });
        Window sum = total.fine;
        for (const Panel& panel : open) {
            sum.add(panel.distribution.fine, 1.0);
        }
        const Scale scale(std::move(sum), accuracy);
        const bool exhausted = halvings > most_halvings;
        std::vector<Panel> halves;
        for (const Panel& panel : open) {
            if (exhausted || settled(panel, scale, accuracy)) {
                total.fine.add(panel.distribution.fine, 1.0);
                total.coarse.add(panel.distribution.coarse, 1.0);
                total.no_default += panel.distribution.no_default;
            } else {
                const double middle = 0.5 * (panel.lower + panel.upper);
                halves.push_back({panel.lower, middle, {}, {}});
                halves.push_back({middle, panel.upper, {}, {}});
                ++halvings;
            }
        }
        open = std::move(halves);
    }
    return total;
}

} // namespace cdocore
