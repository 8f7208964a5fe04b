#include "cdocore/recursion/steepness.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

namespace {

constexpr double steep_residual = 0.05;
constexpr double reach = 20.0;
constexpr double fence[] = {-10.0, 0.0, 10.0}; // distances to default
constexpr std::size_t posts = std::size(fence);

struct Target {
    std::size_t obligor;
    double threshold;
    double distance;
};

/// Bisects for all targets at once. The distance is monotone along any one score, and a target
/// that it never reaches ends up at an end of the range.
std::vector<double> solve(const Portfolio& portfolio, const Line& line,
                          const std::vector<Target>& targets) {
    const States ends = line({-reach, reach});
    std::vector<double> directions;
    for (const Target& target : targets) {
        const bool rises = portfolio.distance(target.obligor, target.threshold, ends, 1) >
                           portfolio.distance(target.obligor, target.threshold, ends, 0);
        directions.push_back(rises ? 1.0 : -1.0);
    }
    std::vector<double> roots(targets.size(), 0.0);
    for (int halving = 1; halving < 58; ++halving) {
        checkpoint();
        const States states = line(roots);
        const double step = std::ldexp(reach, -halving);
        for (std::size_t k = 0; k < targets.size(); ++k) {
            const Target& target = targets[k];
            const double found = portfolio.distance(target.obligor, target.threshold, states, k);
            roots[k] += directions[k] * (found < target.distance ? step : -step);
        }
    }
    return roots;
}

} // namespace

std::vector<double> steep_points(const Portfolio& portfolio, const Line& line) {
    std::vector<Target> targets;
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        if (portfolio.inverse_residual(i) * steep_residual > 1.0) {
            for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
                for (const double distance : fence) {
                    targets.push_back({i, portfolio.last_threshold(j), distance});
                }
            }
        }
    }
    if (targets.empty()) {
        return {};
    }
    const std::vector<double> roots = solve(portfolio, line, targets);
    std::vector<std::pair<double, double>> candidates; // a point, and how near a stand-in must be
    for (std::size_t k = 0; k < roots.size(); ++k) {
        const double* own = &roots[k - k % posts];
        const double width = std::min(std::abs(own[1] - own[0]), std::abs(own[2] - own[1]));
        candidates.emplace_back(roots[k], 0.25 * width);
    }
    std::sort(candidates.begin(), candidates.end());
    std::vector<double> points;
    for (const auto& [point, slack] : candidates) {
        if (points.empty() || point - points.back() > slack) {
            points.push_back(point);
        }
    }
    return points;
}

} // namespace cdocore
