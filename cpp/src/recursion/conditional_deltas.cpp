#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "cdocore/recursion/deltas.hpp"

namespace cdocore {

namespace {

std::size_t whole_vectors(std::size_t count) {
    return (count + dot_lanes - 1) / dot_lanes * dot_lanes;
}

/// No version of one obligor, with all the others, loses more than this.
double most_units(const std::vector<Part>& versions) {
    double most = 0.0;
    const Portfolio& portfolio = *versions.front().portfolio;
    for (std::size_t i = 0; i < portfolio.obligors(); ++i) {
        double largest = 0.0;
        for (const Part& version : versions) {
            double units = 0.0;
            for (std::size_t j = portfolio.first_loan(i); j < portfolio.first_loan(i + 1); ++j) {
                const double own = version.lattice.units[j];
                units += version.portfolio->is_due(j) ? std::ceil(own) : own;
            }
            largest = std::max(largest, units);
        }
        most += largest * static_cast<double>(versions.front().lattice.copies[i]);
    }
    return most;
}

} // namespace

void require_versions(const std::vector<const Portfolio*>& versions) {
    require(versions.size() > 1, "there must be a changed version");
    const Portfolio& first = *versions.front();
    for (const Portfolio* version : versions) {
        require(version->obligors() == first.obligors() && version->dates() == 1 &&
                    version->dimensions() == first.dimensions() && version->holdings().empty(),
                "the versions do not fit together");
        for (std::size_t i = 0; i <= first.obligors(); ++i) {
            require(version->first_loan(i) == first.first_loan(i), "the versions differ in loans");
        }
    }
}

ConditionalDeltas::ConditionalDeltas(const std::vector<Part>& versions,
                                     const std::vector<double>& caps,
                                     const std::vector<double>& scales)
    : counted_(versions, caps, scales), caps_(&caps), scales_(&scales),
      copies_(&versions.front().lattice.copies),
      reachable_(static_cast<std::size_t>(
          std::lower_bound(caps.begin(), caps.end(), most_units(versions)) - caps.begin())) {
    versions_.reserve(versions.size());
    const std::vector<double> resting = resting_points(versions.front());
    for (const Part& version : versions) {
        const std::vector<double> own = resting_points(version);
        require(std::equal(own.begin(), own.end(), resting.begin(), std::less_equal<>()),
                "a loan that is due can lose more in a later version");
        versions_.emplace_back(version, resting);
    }
}

/// For each obligor, the distribution of those before it and of its other copies.
void ConditionalDeltas::store_prefixes(double cutoff, std::size_t end) {
    prefixes_.clear();
    firsts_.clear();
    starts_.assign(1, 0);
    convolution_.reset(cutoff);
    for (std::size_t i = 0; i < copies_->size(); ++i) {
        if ((*copies_)[i] > 1) {
            convolution_.convolve(versions_[0].taps(i, (*copies_)[i] - 1));
        }
        convolution_.truncate(end);
        const double* masses = convolution_.padded(dot_lanes);
        prefixes_.insert(prefixes_.end(), masses, masses + whole_vectors(convolution_.size()));
        starts_.push_back(prefixes_.size());
        firsts_.push_back(convolution_.first());
        convolution_.convolve(versions_[0].taps(i, 1));
    }
}

const double* ConditionalDeltas::shortfalls(std::size_t obligor, std::size_t offset) {
    const auto place = static_cast<std::size_t>(
        std::find(offsets_.begin(), offsets_.end(), offset) - offsets_.begin());
    if (place == offsets_.size()) {
        offsets_.push_back(offset);
        const double* distribution = &prefixes_[starts_[obligor]];
        const std::size_t size = starts_[obligor + 1] - starts_[obligor];
        const double* adjoint = convolution_.padded(dot_lanes);
        const std::size_t lowest = firsts_[obligor] + convolution_.first() + offset;
        const auto at = [&](std::size_t point) {
            if (point < lowest || point - lowest >= convolution_.size()) {
                return 0.0; // the adjoint reaches past every cap, unless all of it is negligible
            }
            const std::size_t count = std::min(size, whole_vectors(point - lowest + 1));
            return kernels().reversed_dot(distribution, adjoint + (point - lowest), count);
        };
        for (std::size_t k = 0; k < reachable_; ++k) {
            const auto below = static_cast<std::size_t>((*caps_)[k]);
            const double fraction = (*caps_)[k] - static_cast<double>(below);
            shortfalls_.push_back((1.0 - fraction) * at(below) +
                                  (fraction > 0.0 ? fraction * at(below + 1) : 0.0));
        }
    }
    return shortfalls_.data() + place * reachable_;
}

void ConditionalDeltas::add_gains(std::size_t obligor, const Taps& taps, double sign, double* out) {
    for (const Tap& tap : taps) {
        if (tap.offset == 0) {
            continue;
        }
        const double weight = sign * tap.weight;
        if (reachable_ > 0) {
            const double* after = shortfalls(obligor, tap.offset);
            for (std::size_t k = 0; k < reachable_; ++k) {
                out[k] += weight * (shortfalls_[k] - after[k]);
            }
        }
        for (std::size_t k = reachable_; k < caps_->size(); ++k) {
            out[k] += weight * static_cast<double>(tap.offset);
        }
    }
}

LatticeDistribution ConditionalDeltas::operator()(const States& states, double cutoff) {
    for (ConditionalLoss& version : versions_) {
        version.enter(states, cutoff);
    }
    const std::size_t caps = caps_->size();
    const std::size_t obligors = copies_->size();
    std::size_t end = 0;
    if (reachable_ > 0) {
        // No lattice point matters beyond the two on either side of the last reachable cap.
        end = static_cast<std::size_t>((*caps_)[reachable_ - 1]) + 2;
        store_prefixes(cutoff, end);
        before_.resize(end);
        std::iota(before_.begin(), before_.end(), 0.0);
        convolution_.reset(cutoff, before_);
    }
    LatticeDistribution result;
    result.fine.mass.resize(scales_->size() * caps);
    for (std::size_t i = obligors; i-- > 0;) {
        offsets_.clear();
        shortfalls_.clear();
        if (reachable_ > 0) {
            shortfalls(i, 0);
        }
        before_.assign(caps, 0.0);
        add_gains(i, versions_[0].taps(i, 1), -1.0, before_.data());
        for (std::size_t v = 1; v < versions_.size(); ++v) {
            const std::size_t row = (v - 1) * obligors + i;
            double* out = &result.fine.mass[row * caps];
            std::copy(before_.begin(), before_.end(), out);
            add_gains(i, versions_[v].taps(i, 1), 1.0, out);
            for (std::size_t k = 0; k < caps; ++k) {
                out[k] *= (*scales_)[row];
            }
        }
        if (reachable_ > 0) {
            convolution_.convolve(versions_[0].taps(i, (*copies_)[i]));
            convolution_.truncate(end);
        }
    }
    return result;
}

} // namespace cdocore
