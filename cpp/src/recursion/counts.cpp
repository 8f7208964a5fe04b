#include "cdocore/recursion/counts.hpp"

#include <algorithm>
#include <array>
#include <cstdint>

#include "cdocore/numerics/parallel.hpp"
#include "cdocore/numerics/special.hpp"

namespace cdocore {

namespace {

bool is_empty(const Group& masses) {
    std::uint64_t bits = 0;
    for (const double mass : masses.lane) {
        bits |= special::to_bits(mass);
    }
    return bits == 0;
}

} // namespace

DefaultCounts::DefaultCounts(const Portfolio& portfolio, const std::vector<std::size_t>& copies,
                             std::size_t first, std::size_t end)
    : copula_(&portfolio.copula()) {
    for (std::size_t i = first; i < end; ++i) {
        names_.insert(names_.end(), copies[i], portfolio.sensitivity(i));
    }
}

Group* DefaultCounts::room(std::size_t size) {
    if (store_.size() < free_ + size + 2 * count_padding) {
        store_.resize(2 * (free_ + size + 2 * count_padding));
    }
    return &store_[free_];
}

/// Takes the masses that were written to room(), without the zeros at their ends.
void DefaultCounts::push(std::size_t size, std::size_t lowest, std::size_t leaves) {
    Part part{free_, size, lowest, leaves};
    while (part.size > 1 && is_empty(store_[part.start + part.size - 1])) {
        --part.size;
    }
    for (; part.size > 1 && is_empty(store_[part.start]); --part.size) {
        ++part.start;
        ++part.lowest;
    }
    std::fill_n(&store_[part.start + part.size], count_padding, Group{});
    free_ = part.start + part.size + count_padding;
    parts_.push_back(part);
}

void DefaultCounts::merge(const Group& cutoffs) {
    const Part second = parts_.back();
    parts_.pop_back();
    const Part first = parts_.back();
    parts_.pop_back();
    const std::size_t size = first.size + second.size - 1;
    Group* out = room(size);
    kernels().add_counts(&store_[first.start], first.size, &store_[second.start], second.size,
                         cutoffs, out);
    if (first.leaves >= 64) { // smaller merges are too short to be worth reading the clock
        checkpoint();
    }
    if (first.leaves > 2) { // moving the product down keeps the store in the cache
        free_ = first.start;
        std::copy_n(out, size, &store_[free_]);
    }
    push(size, first.lowest + second.lowest, first.leaves + second.leaves);
}

void DefaultCounts::find(const States& states, const Group& cutoffs) {
    const std::size_t names = names_.size();
    parts_.clear();
    free_ = 0;
    std::fill_n(room(0), count_padding, Group{});
    free_ = count_padding;
    std::array<Group, names_per_leaf> distances{};
    for (std::size_t k = 0; k < names; k += names_per_leaf) {
        const std::size_t count = std::min(names_per_leaf, names - k);
        kernels().group_distances(&names_[k], count, states.scale(), states.factor(0),
                                  distances.data());
        copula_->link.apply(numbers(distances.data()), count * group_size);
        kernels().count_defaults(distances.data(), count, cutoffs, room(names_per_leaf + 1));
        push(names_per_leaf + 1, 0, 1);
        const bool last = k + names_per_leaf >= names;
        while (parts_.size() > 1 &&
               (last || parts_.back().leaves == parts_[parts_.size() - 2].leaves)) {
            merge(cutoffs);
        }
    }
}

void DefaultCounts::distribution(std::vector<Group>& out) const {
    const Part part = parts_.front();
    out.resize(names_.size() + 1);
    Group total{};
    for (std::size_t k = 0; k < out.size(); ++k) {
        if (k >= part.lowest && k < part.lowest + part.size) {
            for (std::size_t lane = 0; lane < group_size; ++lane) {
                total.lane[lane] += store_[part.start + k - part.lowest].lane[lane];
            }
        }
        out[k] = total;
    }
}

void DefaultCounts::distribution(std::size_t lane, Window& out) const {
    Part part = parts_.front();
    while (part.size > 1 && store_[part.start + part.size - 1].lane[lane] == 0.0) {
        --part.size;
    }
    for (; part.size > 1 && store_[part.start].lane[lane] == 0.0; --part.size) {
        ++part.start;
        ++part.lowest;
    }
    out.first = part.lowest;
    out.mass.resize(part.size);
    for (std::size_t k = 0; k < part.size; ++k) {
        out.mass[k] = store_[part.start + k].lane[lane];
    }
}

} // namespace cdocore
