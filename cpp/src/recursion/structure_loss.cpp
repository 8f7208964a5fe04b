#include "cdocore/recursion/structure_loss.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace cdocore {

std::vector<std::size_t> runs_of(const Part& part) {
    const Portfolio& portfolio = *part.portfolio;
    const std::vector<double>& units = part.lattice.units;
    const std::size_t names = portfolio.obligors();
    if (!part.payoffs.empty() || portfolio.loans() != names || portfolio.due() > 0.0) {
        return {};
    }
    std::vector<std::size_t> starts;
    for (std::size_t i = 0; i < names; ++i) {
        if (!portfolio.loss_given_default(i).fixed() || units[i] != std::floor(units[i]) ||
            units[i] < 1.0) {
            return {};
        }
        if (i == 0 || units[i] != units[i - 1]) {
            starts.push_back(i);
        }
    }
    const auto& copies = part.lattice.copies;
    // Counting pays if the runs average eight kinds of obligor or more. It takes copies one by one,
    // so beyond four copies of a kind on average, one binomial term for each kind is used instead.
    if (8 * starts.size() > names ||
        std::accumulate(copies.begin(), copies.end(), std::size_t{0}) > 4 * names) {
        return {};
    }
    starts.push_back(names);
    return starts;
}

StructureLoss::StructureLoss(const std::vector<Part>& parts)
    : parts_(&parts), runs_(runs_of(parts.front())) {
    for (std::size_t run = 1; run < runs_.size(); ++run) {
        counts_.emplace_back(*parts.front().portfolio, parts.front().lattice.copies, runs_[run - 1],
                             runs_[run]);
    }
    pools_.reserve(parts.size());
    for (const Part& part : parts) {
        pools_.emplace_back(part, resting_points(part));
    }
}

bool StructureLoss::by_counts(const States& states, const Group& cutoffs, std::size_t count,
                              LatticeDistribution* distributions) {
    const Part& part = parts_->front();
    if (runs_.empty()) {
        return false;
    }
    for (DefaultCounts& counts : counts_) {
        counts.find(states, cutoffs);
    }
    for (std::size_t lane = 0; lane < count; ++lane) {
        LatticeDistribution& distribution = distributions[lane];
        if (runs_.size() == 2 && part.lattice.units[0] == 1.0) {
            counts_[0].distribution(lane, distribution.fine);
        } else {
            total_.reset(cutoffs.lane[lane]);
            for (std::size_t run = 0; run + 1 < runs_.size(); ++run) {
                counts_[run].distribution(lane, count_);
                to_taps(count_, taps_);
                for (Tap& tap : taps_) {
                    tap.offset *= static_cast<std::size_t>(part.lattice.units[runs_[run]]);
                }
                total_.convolve(taps_);
            }
            distribution.fine = total_.result();
        }
        distribution.no_default = distribution.fine.at(0);
    }
    return true;
}

LatticeDistribution StructureLoss::operator()(const States& states, double cutoff) {
    if (parts_->front().payoffs.empty()) {
        return pools_.front()(states, cutoff);
    }
    total_.reset(cutoff);
    double no_loss = 1.0;
    for (std::size_t k = 0; k < pools_.size(); ++k) {
        const Part& part = (*parts_)[k];
        const Window inner = pools_[k](states, cutoff).fine;
        outcomes_.clear();
        for (std::size_t x = inner.first; x < inner.end(); ++x) {
            outcomes_.emplace_back(part.payoffs[std::min(x, part.payoffs.size() - 1)], inner.at(x));
        }
        std::sort(outcomes_.begin(), outcomes_.end());
        taps_.clear();
        double untouched = 0.0;
        for (const auto& [payoff, mass] : outcomes_) {
            add_split(taps_, payoff, mass);
            untouched += payoff == 0.0 ? mass : 0.0;
        }
        no_loss *= whole_power(untouched, part.copies);
        power_.raise(taps_, part.copies, cutoff);
        total_.convolve(taps_);
    }
    return {total_.result(), {}, no_loss};
}

} // namespace cdocore
