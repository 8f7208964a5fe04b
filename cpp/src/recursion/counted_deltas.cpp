#include <algorithm>
#include <array>
#include <cmath>

#include "cdocore/recursion/deltas.hpp"

namespace cdocore {

namespace {

/// Whether each version is a single run of names that lose one lattice unit each.
bool is_counted(const std::vector<Part>& versions) {
    const auto counts = [](const Part& version) {
        const std::vector<double>& units = version.lattice.units;
        return runs_of(version).size() == 2 && units.front() == 1.0;
    };
    return std::all_of(versions.begin(), versions.end(), counts);
}

} // namespace

CountedDeltas::CountedDeltas(const std::vector<Part>& versions, const std::vector<double>& caps,
                             const std::vector<double>& scales)
    : versions_(&versions), caps_(&caps), scales_(&scales), applies_(is_counted(versions)),
      counts_(*versions.front().portfolio, versions.front().lattice.copies, 0,
              applies_ ? versions.front().portfolio->obligors() : 0),
      chances_(versions.size()) {
    for (const Part& version : versions) {
        for (std::size_t i = 0; applies_ && i < version.portfolio->obligors(); ++i) {
            names_.push_back(version.portfolio->sensitivity(i));
        }
    }
}

/// Adds the others' distribution function at k, which is in `others_`, to the caps that it serves.
void CountedDeltas::collect(std::size_t k) {
    const std::size_t size = others_.size() * group_size;
    for (std::size_t c = 0; c < caps_->size(); ++c) {
        const double weight = 1.0 - std::abs((*caps_)[c] - 1.0 - static_cast<double>(k));
        if (weight > 0.0) {
            kernels().scale(numbers(others_.data()), weight, size, true,
                            numbers(gains_.data()) + c * size);
        }
    }
}

/// F(k) = (1 - p) G(k) + p G(k - 1), for the pool's distribution function F and the others' G.
/// Solving that for G is stable upward where p is at most a half, and downward elsewhere.
void CountedDeltas::remove_names(bool upward) {
    const std::size_t kinds = chances_[0].size();
    const double* chances = numbers(chances_[0].data());
    bool any = false;
    for (std::size_t k = 0; k < kinds * group_size; ++k) {
        const double own = upward ? 1.0 - chances[k] : chances[k];
        const bool stable = (chances[k] <= 0.5) == upward;
        const double inverse = stable ? 1.0 / own : 0.0;
        numbers(inverses_.data())[k] = inverse;
        numbers(ratios_.data())[k] = (upward ? chances[k] : 1.0 - chances[k]) * inverse;
        numbers(others_.data())[k] = stable && !upward ? 1.0 : 0.0;
        any = any || stable;
    }
    const std::size_t names = below_.size() - 1;
    const auto within = std::lower_bound(caps_->begin(), caps_->end(), static_cast<double>(names));
    const std::size_t end = within == caps_->begin() ? 0 : static_cast<std::size_t>(within[-1]) + 1;
    const std::size_t steps = upward ? end : names;
    for (std::size_t step = 0; any && step < steps; ++step) {
        const std::size_t k = upward ? step : names - 1 - step;
        if (kinds > 1000) { // with fewer, a step is too short to be worth reading the clock
            checkpoint();
        }
        if (upward || step > 0) {
            kernels().remove_step(below_[upward ? k : k + 1], inverses_.data(), ratios_.data(),
                                  kinds, others_.data());
        }
        collect(k);
    }
}

bool CountedDeltas::by_counts(const States& states, const Group& cutoffs, std::size_t count,
                              LatticeDistribution* distributions) {
    if (!applies_) {
        return false;
    }
    const Part& pool = versions_->front();
    const std::size_t kinds = pool.portfolio->obligors();
    const std::size_t caps = caps_->size();
    for (std::size_t v = 0; v < chances_.size(); ++v) {
        const Portfolio& portfolio = *(*versions_)[v].portfolio;
        chances_[v].resize(kinds);
        double* chances = numbers(chances_[v].data());
        const Sensitivity* names = &names_[v * kinds];
        const auto certain = [](const Sensitivity& name) { return name.threshold == HUGE_VAL; };
        if (std::all_of(names, names + kinds, certain)) { // as they are for jumps to default
            std::fill_n(chances, kinds * group_size, 1.0);
            continue;
        }
        kernels().group_distances(names, kinds, states.scale(), states.factor(0),
                                  chances_[v].data());
        portfolio.copula().probabilities(chances, kinds * group_size);
    }
    counts_.find(states, cutoffs);
    counts_.distribution(below_);
    for (std::vector<Group>* values : {&inverses_, &ratios_, &others_}) {
        values->resize(kinds);
    }
    gains_.assign(caps * kinds, Group{});
    remove_names(true);
    remove_names(false);

    const auto names = static_cast<double>(below_.size() - 1);
    const auto unreachable = std::lower_bound(caps_->begin(), caps_->end(), names) - caps_->begin();
    std::fill(numbers(gains_.data()) + static_cast<std::size_t>(unreachable) * kinds * group_size,
              numbers(gains_.data()) + caps * kinds * group_size, 1.0);
    std::array<double*, group_size> out{};
    for (std::size_t lane = 0; lane < count; ++lane) {
        distributions[lane].fine.mass.resize(scales_->size() * caps);
        out[lane] = distributions[lane].fine.mass.data();
    }
    for (std::size_t v = 1, row = 0; v < chances_.size(); ++v) {
        for (std::size_t i = 0; i < kinds; ++i, ++row) {
            for (std::size_t lane = 0; lane < count; ++lane) {
                const double delta =
                    (chances_[v][i].lane[lane] - chances_[0][i].lane[lane]) * (*scales_)[row];
                for (std::size_t c = 0; c < caps; ++c) {
                    out[lane][row * caps + c] = delta * gains_[c * kinds + i].lane[lane];
                }
            }
        }
    }
    return true;
}

} // namespace cdocore
