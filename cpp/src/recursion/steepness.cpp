#include "cdocore/recursion/steepness.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

namespace {

/// Below this weight of its own noise, an obligor's default probability is nearly a step.
constexpr double steep_residual = 0.05;
/// Scores are searched as far out as the copula's tables go.
constexpr double reach = 20.0;
/// The distances to default at which a transition starts, is half done, and ends.
constexpr double fence[] = {-10.0, 0.0, 10.0};
constexpr std::size_t posts_per_loan = std::size(fence);

/// One post of a fence: the score is sought at which a loan has this distance to default.
struct Post {
    std::size_t obligor;
    double threshold;
    double distance;
};

/// Bisects for all posts at once. The distance is monotone along any one score, and a post
/// that it never reaches ends up at an end of the range.
std::vector<double> solve(const Portfolio& portfolio, const Line& line,
                          const std::vector<Post>& posts) {
    const auto distance = [&](const Post& post, const States& states, std::size_t state) {
        return portfolio.distance(post.obligor, post.threshold, states, state);
    };
    const States ends = line({-reach, reach});
    std::vector<double> directions;
    directions.reserve(posts.size());
    for (const Post& post : posts) {
        directions.push_back(distance(post, ends, 1) > distance(post, ends, 0) ? 1.0 : -1.0);
    }
    std::vector<double> roots(posts.size(), 0.0);
    for (int halving = 1; halving < 58; ++halving) { // the last step is about 1e-16
        checkpoint();
        const States states = line(roots);
        const double step = std::ldexp(reach, -halving);
        for (std::size_t k = 0; k < posts.size(); ++k) {
            const bool below = distance(posts[k], states, k) < posts[k].distance;
            roots[k] += directions[k] * (below ? step : -step);
        }
    }
    return roots;
}

} // namespace

std::vector<double> steep_points(const Portfolio& portfolio, const Line& line) {
    std::vector<Post> posts;
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        if (portfolio.inverse_residual(i) * steep_residual > 1.0) {
            for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
                for (const double distance : fence) {
                    posts.push_back({i, portfolio.last_threshold(j), distance});
                }
            }
        }
    }
    if (posts.empty()) {
        return {};
    }
    const std::vector<double> roots = solve(portfolio, line, posts);
    // A point is left out if an earlier one is within its slack, a quarter of the gap between the
    // posts of its own fence.
    std::vector<std::pair<double, double>> candidates;
    for (std::size_t k = 0; k < roots.size(); ++k) {
        const double* own = &roots[k - k % posts_per_loan];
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
