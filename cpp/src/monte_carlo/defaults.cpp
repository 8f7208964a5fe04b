#include "cdocore/monte_carlo/defaults.hpp"

#include <algorithm>

#include "cdocore/numerics/special.hpp"

#ifdef _MSC_VER
#include <intrin.h>
#endif

#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

namespace {

/// Products of this many twisting terms cannot overflow, as log odds are at most 40.
constexpr std::size_t terms_per_product = 16;

template <typename Visit> void for_each_lane(std::uint64_t bits, std::size_t word, Visit visit) {
    for (; bits != 0; bits &= bits - 1) {
#ifdef _MSC_VER
        unsigned long bit = 0;
        _BitScanForward64(&bit, bits);
#else
        const int bit = __builtin_ctzll(bits);
#endif
        visit(64 * word + static_cast<std::size_t>(bit));
    }
}

std::size_t head_word(std::size_t obligor) { return obligor % heads_per_draw / 2; }
unsigned head_shift(std::size_t obligor) { return obligor % 2 == 0 ? 0U : 16U; }

Case make_case(std::size_t row, std::size_t lane) {
    return {static_cast<std::uint16_t>(lane), static_cast<std::uint16_t>(row)};
}

} // namespace

DefaultGenerator::DefaultGenerator(const Portfolio& portfolio, const Sampling& sampling,
                                   bool with_latents)
    : words_(with_latents ? tile_size / heads_per_draw : 1), portfolio_(&portfolio),
      sampling_(&sampling), products_(sampling.components.size() * block_size, 1.0) {
    for (const Component& component : sampling.components) {
        odds_.insert(odds_.end(), component.log_odds.begin(), component.log_odds.end());
    }
    kernels().exp(odds_.data(), odds_.size());
}

const std::uint32_t* DefaultGenerator::heads(const PathBlock& block, std::size_t row) {
    if (row % heads_per_draw == 0) {
        const auto index = static_cast<std::uint32_t>((tile_.first + row) / heads_per_draw);
        kernels().philox_block(block.stream(Purpose::head), block.paths.data(), index,
                               words_[row / heads_per_draw & (words_.size() - 1)].values.data());
    }
    return &words_[row / heads_per_draw & (words_.size() - 1)].values[head_word(row) * block_size];
}

/// Records a row's certain defaults, and lists as open the cases that the head cannot decide.
void DefaultGenerator::keep(std::size_t row, const std::uint32_t* words,
                            const Screening& screening) {
    PathMask open{};
    std::uint64_t any = 0;
    for (std::size_t w = 0; w < mask_words; ++w) {
        tile_.defaults[row].word[w] = screening.certain.word[w];
        open.word[w] = screening.possible.word[w] ^ screening.certain.word[w];
        any |= open.word[w];
    }
    for (std::size_t w = 0; any != 0 && w < mask_words; ++w) {
        for_each_lane(open.word[w], w, [&](std::size_t lane) {
            const std::size_t k = open_.size();
            open_.resize(k + 1);
            open_heads_.resize(k + 1);
            open_[k] = make_case(row, lane);
            open_heads_[k] = (words[lane] >> head_shift(row)) & 0xffffU;
        });
    }
}

/// With one factor, the block's best and worst markets bound each probability.
void DefaultGenerator::screen_by_bounds(const PathBlock& block) {
    const Portfolio& portfolio = *portfolio_;
    const std::size_t rows = tile_.end - tile_.first;
    const auto [worst, best] = range_of(block.states.factor(0));
    std::array<double, 2 * tile_size> bounds{};
    for (std::size_t row = 0; row < rows; ++row) {
        const std::size_t i = tile_.first + row;
        const double threshold = portfolio.obligor_threshold(i);
        const double loading = portfolio.market_loading(i);
        bounds[2 * row] = (threshold - loading * best) * portfolio.inverse_residual(i);
        bounds[2 * row + 1] = (threshold - loading * worst) * portfolio.inverse_residual(i);
    }
    portfolio.copula().probabilities(bounds.data(), 2 * rows);
    constexpr double margin = 1e-6; // computed probabilities are monotone only up to rounding
    for (std::size_t row = 0; row < rows; ++row) {
        const auto [lower, upper] = std::minmax(bounds[2 * row], bounds[2 * row + 1]);
        const std::uint32_t* words = heads(block, row);
        Screening screening{};
        kernels().screen_bounds(
            words, head_shift(row), static_cast<std::int32_t>(lower * head_range - margin),
            static_cast<std::int32_t>(upper * head_range + margin) + 1, &screening);
        keep(row, words, screening);
    }
}

/// The likelihood ratio of a twist is the product over obligors of odds^defaulted / (1 + p (odds -
/// 1)). This takes care of the denominators, for every component, and then twists the
/// probabilities.
void DefaultGenerator::twist(PathBlock& block, std::size_t obligor, double* probabilities) {
    for (std::size_t k = 0; k < sampling_->components.size(); ++k) {
        kernels().grow_products(probabilities, odds_[k * portfolio_->obligors() + obligor] - 1.0,
                                &products_[k * block_size]);
    }
    if ((obligor + 1) % terms_per_product == 0 || obligor + 1 == tile_.end) {
        kernels().log(products_.data(), products_.size());
        kernels().scale(products_.data(), -1.0, products_.size(), true, block.log_ratios.data());
        std::fill(products_.begin(), products_.end(), 1.0);
    }
    std::array<double, block_size> by_lane{};
    for (std::size_t lane = 0; lane < block_size; ++lane) {
        by_lane[lane] = odds(block, obligor, lane);
    }
    kernels().twist(probabilities, by_lane.data(), block_size);
}

void DefaultGenerator::screen_by_path(PathBlock& block) {
    const Portfolio& portfolio = *portfolio_;
    const bool twisted = sampling_->twisted();
    alignas(64) std::array<double, block_size> values{};
    for (std::size_t i = tile_.first; i < tile_.end; ++i) {
        const std::size_t row = i - tile_.first;
        const std::uint32_t* words = heads(block, row);
        portfolio.distances(i, portfolio.obligor_threshold(i), block.states, values.data());
        portfolio.copula().link.apply(values.data(), block_size);
        Screening screening{};
        if (twisted) {
            kernels().normal_cdf(values.data(), block_size);
            twist(block, i, values.data());
            kernels().screen_probabilities(words, head_shift(row), values.data(), &screening);
        } else {
            kernels().screen_scores(words, head_shift(row), values.data(), &screening);
        }
        keep(row, words, screening);
    }
}

void DefaultGenerator::find_probabilities(const PathBlock& block, const Scratch<Case>& cases) {
    const Portfolio& portfolio = *portfolio_;
    probabilities_.clear();
    for (const Case item : cases) {
        const std::size_t i = tile_.first + item.row;
        probabilities_.push_back(
            portfolio.distance(i, portfolio.obligor_threshold(i), block.states, item.lane));
    }
    probabilities_.resize((cases.size() + 7) / 8 * 8); // whole vectors are faster than a remainder
    portfolio.copula().probabilities(probabilities_.data(), probabilities_.size());
    sampled_ = probabilities_;
    if (sampling_->twisted()) {
        for (std::size_t k = 0; k < cases.size(); ++k) {
            const double raise = odds(block, tile_.first + cases[k].row, cases[k].lane);
            kernels().twist(&sampled_[k], &raise, 1);
        }
    }
}

void DefaultGenerator::draw_tails(const PathBlock& block, const Scratch<Case>& cases) {
    draws_.request_all(cases.size(), [&](std::size_t k, std::uint32_t& path, std::uint32_t& index) {
        path = block.paths[cases[k].lane];
        index = static_cast<std::uint32_t>(tile_.first + cases[k].row);
    });
    draws_.draw(block.stream(Purpose::tail));
    tails_.resize(draws_.size());
    kernels().uniforms(draws_.word(0), draws_.word(1), draws_.size(), tails_.data());
}

const Tile& DefaultGenerator::generate(PathBlock& block, std::size_t first) {
    checkpoint();
    tile_.first = first;
    tile_.end = std::min(first + tile_size, portfolio_->obligors());
    open_.resize(0);
    if (portfolio_->dimensions() == 1 && !sampling_->twisted() && block.narrow) {
        screen_by_bounds(block);
    } else {
        screen_by_path(block);
    }
    find_probabilities(block, open_);
    draw_tails(block, open_);
    for (std::size_t k = 0; k < open_.size(); ++k) {
        const std::uint64_t defaults =
            tails_[k] < sampled_[k] * head_range - open_heads_[k] ? 1 : 0;
        tile_.defaults[open_[k].row].word[open_[k].lane / 64U] |= defaults << (open_[k].lane % 64U);
    }
    for (std::size_t k = 0; sampling_->twisted() && k < sampling_->components.size(); ++k) {
        kernels().add_where(tile_.defaults.data(), &sampling_->components[k].log_odds[first],
                            tile_.end - first, &block.log_ratios[k * block_size]);
    }
    return tile_;
}

const Scratch<Case>& DefaultGenerator::cases(const PathBlock& block) {
    PathMask used{};
    for (std::size_t w = 0; w * 64 < block.count; ++w) {
        used.word[w] = ~std::uint64_t{0} >> (64 - std::min<std::size_t>(block.count - w * 64, 64));
    }
    const std::size_t rows = tile_.end - tile_.first;
    cases_.resize(rows * block_size, 16);
    cases_.resize(kernels().list_cases(tile_.defaults.data(), rows, used, cases_.data()));
    return cases_;
}

const double* DefaultGenerator::latents(const PathBlock& block, const Scratch<Case>& cases) {
    draw_tails(block, cases);
    latents_.resize(cases.size(), dot_lanes);
    for (std::size_t k = 0; k < cases.size(); ++k) {
        latents_[k] = std::min((head(cases[k]) + tails_[k]) / head_range, 1.0 - 0x1p-53);
    }
    if (sampling_->twisted()) {
        // Given a default, the uniform is spread evenly below the probability it was compared with.
        find_probabilities(block, cases);
        for (std::size_t k = 0; k < cases.size(); ++k) {
            const double uniform = latents_[k] * (probabilities_[k] / sampled_[k]);
            latents_[k] = special::clamp(uniform, 1e-300, 1.0 - 0x1p-53);
        }
    }
    kernels().normal_quantile(latents_.data(), latents_.size());
    portfolio_->copula().inverse_link.apply(latents_.data(), latents_.size());
    for (std::size_t k = 0; k < cases.size(); ++k) {
        const std::size_t i = tile_.first + cases[k].row;
        const std::size_t lane = cases[k].lane;
        const double beyond = latents_[k] - portfolio_->distance(i, 0.0, block.states, lane);
        const double latent =
            beyond / (portfolio_->inverse_residual(i) * block.states.scale()[lane]);
        // The obligor has defaulted, so only rounding can put its latent above the threshold.
        latents_[k] = std::min(latent, portfolio_->obligor_threshold(i));
    }
    return latents_.begin();
}

} // namespace cdocore
