#include "cdocore/monte_carlo/sampler.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace cdocore {

namespace {

constexpr double below_one = 1.0 - 0x1p-53;

/// Turns the scores of one lane into a component's. A reflection takes the first axis, which is the
/// stratified one, to the component's direction and leaves the normal distribution as it is.
void move_scores(const Component& component, double* scores) {
    const std::vector<double>& direction = component.direction;
    const auto mirror = [&](std::size_t d) { return (d == 0 ? 1.0 : 0.0) - direction[d]; };
    double along = 0.0;
    double length = 0.0;
    for (std::size_t d = 0; d < direction.size(); ++d) {
        along += mirror(d) * scores[d * block_size];
        length += mirror(d) * mirror(d);
    }
    const double step = length > 0.0 ? 2.0 * along / length : 0.0;
    for (std::size_t d = 0; d < direction.size(); ++d) {
        scores[d * block_size] += component.shift[d] - step * mirror(d);
    }
}

/// The log of the density of N(shift, I) over that of N(0, I) at the scores z, which is
/// shift . z - |shift|^2 / 2, as components x block_size.
std::vector<double> score_log_ratios(const Sampling& sampling, const std::vector<double>& scores) {
    std::vector<double> ratios;
    for (const Component& component : sampling.components) {
        const std::vector<double>& shift = component.shift;
        ratios.insert(ratios.end(), block_size,
                      -0.5 * std::inner_product(shift.begin(), shift.end(), shift.begin(), 0.0));
        for (std::size_t d = 0; d < shift.size(); ++d) {
            kernels().scale(&scores[d * block_size], shift[d], block_size, true,
                            &ratios[ratios.size() - block_size]);
        }
    }
    return ratios;
}

/// Picks the component in whose share the selector lies, and stretches that share to (0, 1).
std::uint8_t pick_component(const Sampling& sampling, double& selector) {
    std::size_t k = 0;
    while (k + 1 < sampling.components.size() && selector >= sampling.components[k].share) {
        selector -= sampling.components[k++].share;
    }
    selector = std::clamp(selector / sampling.components[k].share, 0x1p-70, below_one);
    return static_cast<std::uint8_t>(k);
}

} // namespace

std::pair<double, double> range_of(const double* values) {
    std::array<double, dot_lanes> lowest{};
    std::copy_n(values, dot_lanes, lowest.begin());
    std::array<double, dot_lanes> highest = lowest;
    for (std::size_t lane = 0; lane < block_size; lane += dot_lanes) {
#pragma omp simd
        for (std::size_t k = 0; k < dot_lanes; ++k) {
            lowest[k] = values[lane + k] < lowest[k] ? values[lane + k] : lowest[k];
            highest[k] = values[lane + k] > highest[k] ? values[lane + k] : highest[k];
        }
    }
    return {*std::min_element(lowest.begin(), lowest.end()),
            *std::max_element(highest.begin(), highest.end())};
}

void Draws::draw(Stream stream) {
    words_.resize(4 * size());
    kernels().philox(stream, paths_.data(), indices_.data(), size(), words_.data());
}

Round::Round(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t number,
             std::size_t count)
    : portfolio_(&portfolio), sampling_(&sampling), first_path_(number * round_size),
      selectors_((count + block_size - 1) / block_size * block_size), order_(count) {
    const Stream stream{sampling.seed, static_cast<std::uint32_t>(first_path_ >> 32U),
                        static_cast<std::uint32_t>(Purpose::selector)};
    std::array<std::uint32_t, block_size> paths{};
    std::array<std::uint32_t, 4 * block_size> words{};
    for (std::size_t slot = 0; slot < count; slot += block_size) {
        std::iota(paths.begin(), paths.end(), static_cast<std::uint32_t>(first_path_ + slot));
        kernels().philox_block(stream, paths.data(), 0, words.data());
        kernels().uniforms(words.data(), &words[block_size], block_size, &selectors_[slot]);
    }
    if (sampling.weighted()) {
        // Each replicate is stratified by itself, which also puts the paths in order.
        const std::size_t replicates = sampling.replicates;
        for (std::size_t slot = 0; slot < count; ++slot) {
            const std::size_t stratum = slot / replicates;
            const std::size_t strata = (count - slot % replicates + replicates - 1) / replicates;
            selectors_[slot] =
                (static_cast<double>(stratum) + selectors_[slot]) / static_cast<double>(strata);
        }
        std::iota(order_.begin(), order_.end(), 0U);
        return;
    }
    constexpr std::size_t buckets = 2048; // a counting sort: order within a block does not matter
    const auto bucket = [&](std::size_t slot) {
        return static_cast<std::uint32_t>(selectors_[slot] * buckets);
    };
    std::vector<std::uint32_t> starts(buckets + 1, 0);
    for (std::size_t slot = 0; slot < count; ++slot) {
        ++starts[bucket(slot) + 1];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (std::size_t slot = 0; slot < count; ++slot) {
        order_[starts[bucket(slot)]++] = static_cast<std::uint32_t>(slot);
    }
}

PathBlock Round::block(std::size_t index) const {
    return block_of(&order_[index * block_size], std::min(block_size, size() - index * block_size));
}

PathBlock Round::block_of(const std::uint32_t* slots, std::size_t count) const {
    const Sampling& sampling = *sampling_;
    const std::size_t dimensions = portfolio_->dimensions();
    const auto path_high = static_cast<std::uint32_t>(first_path_ >> 32U);
    std::array<std::uint32_t, block_size> paths{};
    std::array<std::uint8_t, block_size> component{};
    std::vector<double> scores(dimensions * block_size);
    for (std::size_t lane = 0; lane < block_size; ++lane) {
        const std::uint32_t slot = slots[std::min(lane, count - 1)];
        paths[lane] = static_cast<std::uint32_t>(first_path_ + slot);
        scores[lane] = selectors_[slot];
        if (sampling.weighted()) {
            component[lane] = pick_component(sampling, scores[lane]);
        }
    }
    const Stream stream{sampling.seed, path_high, static_cast<std::uint32_t>(Purpose::factor)};
    for (std::size_t d = 1; d < dimensions; ++d) {
        std::array<std::uint32_t, 4 * block_size> words{};
        kernels().philox_block(stream, paths.data(), static_cast<std::uint32_t>(d), words.data());
        kernels().uniforms(words.data(), &words[block_size], block_size, &scores[d * block_size]);
    }
    kernels().normal_quantile(scores.data(), scores.size());
    for (std::size_t lane = 0; sampling.weighted() && lane < block_size; ++lane) {
        move_scores(sampling.components[component[lane]], &scores[lane]);
    }
    std::vector<double> ratios = score_log_ratios(sampling, scores);
    for (std::size_t lane = 0; lane < block_size; ++lane) {
        scores[lane] = sampling.economy.market(scores[lane]);
    }
    const auto [worst, best] = range_of(scores.data());
    // The width is a heuristic. It chooses between two ways of screening, and changes no result.
    const bool narrow = best - worst < 0.15;
    States states(portfolio_->copula(), portfolio_->factors(), scores, block_size);
    return {sampling.seed,     path_high,         count, paths, component,
            std::move(states), std::move(ratios), narrow};
}

void importance_weights(const Sampling& sampling, std::vector<double> log_ratios, double* weights) {
    // The real density over that of the whole mixture, whichever component drew the path.
    std::fill_n(weights, block_size, sampling.weighted() ? 0.0 : 1.0);
    kernels().exp(log_ratios.data(), log_ratios.size());
    for (std::size_t k = 0; k < sampling.components.size(); ++k) {
        kernels().scale(&log_ratios[k * block_size], sampling.components[k].share, block_size, true,
                        weights);
    }
    for (std::size_t lane = 0; sampling.weighted() && lane < block_size; ++lane) {
        weights[lane] = 1.0 / weights[lane];
    }
}

} // namespace cdocore
