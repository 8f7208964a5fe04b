// States of the economy for simulated paths, and their importance weights.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "cdocore/model/economy.hpp"
#include "cdocore/model/portfolio.hpp"
#include "cdocore/numerics/scratch.hpp"

namespace cdocore {

/// Paths come in rounds of this many, which bounds memory and fixes the order of all sums.
constexpr std::size_t round_size = std::size_t{1} << 16U;

/// The last word of the Philox counter. A draw depends on the seed, the path, an index (an obligor,
/// a loan or a factor) and its purpose, and on nothing else.
enum class Purpose : std::uint8_t { selector, factor, head, tail, recovery, binomial };

/// The least and the greatest of a block of values.
std::pair<double, double> range_of(const double* values);

/// Philox words for any number of (path, index) pairs.
class Draws {
  public:
    /// Replaces the requests by `count` new ones. fill(k, path, index) sets the k-th.
    template <typename Fill> void request_all(std::size_t count, Fill fill) {
        const std::size_t padded = (count + 15) / 16 * 16;
        paths_.resize(padded);
        indices_.resize(padded);
        for (std::size_t k = 0; k < count; ++k) {
            fill(k, paths_[k], indices_[k]);
        }
    }
    void draw(Stream stream);

    /// The number of requests, rounded up to whole vectors.
    [[nodiscard]] std::size_t size() const { return paths_.size(); }
    [[nodiscard]] const std::uint32_t* word(std::size_t w) const {
        return words_.begin() + w * size();
    }

  private:
    Scratch<std::uint32_t> paths_;
    Scratch<std::uint32_t> indices_;
    Scratch<std::uint32_t> words_;
};

/// One component of the importance-sampling mixture (Glasserman and Li, 2005). It shifts the normal
/// scores of the economy, and may twist the defaults, which raises each obligor's log odds.
struct Component {
    double share;                  ///< the fraction of the paths that it draws
    std::vector<double> shift;     ///< the mean of the scores
    std::vector<double> direction; ///< the unit vector along which the scores are stratified
    std::vector<double> log_odds;  ///< by obligor, the twist; empty in all components or in none
};

struct Sampling {
    std::uint64_t seed = 0;
    /// Path p belongs to replicate p % replicates, and replicates are independent.
    std::size_t replicates = 1;
    Economy economy;
    std::vector<Component> components; ///< none for plain sampling

    [[nodiscard]] bool weighted() const { return !components.empty(); }
    [[nodiscard]] bool twisted() const { return weighted() && !components[0].log_odds.empty(); }
};

/// Paths that are simulated together. Lanes past `count` repeat the last path.
struct PathBlock {
    std::uint64_t seed;
    std::uint32_t path_high;
    std::size_t count;
    std::array<std::uint32_t, block_size> paths;
    std::array<std::uint8_t, block_size> component;
    States states;
    /// components x block_size: log of each component's density over the real one, for the scores.
    std::vector<double> log_ratios;
    /// Whether the markets lie so close together that bounds over them decide most cases.
    bool narrow;

    [[nodiscard]] Stream stream(Purpose purpose, std::uint32_t attempt = 0) const {
        return {seed, path_high, static_cast<std::uint32_t>(purpose) | (attempt << 8U)};
    }
    /// A path's place in its round.
    [[nodiscard]] std::size_t slot(std::size_t lane) const { return paths[lane] % round_size; }
};

/// The paths [number * round_size, number * round_size + count), grouped into blocks of similar
/// market factor so that a block's default probabilities have tight bounds.
class Round {
  public:
    Round(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t number,
          std::size_t count);

    [[nodiscard]] std::size_t size() const { return order_.size(); }
    [[nodiscard]] std::size_t blocks() const { return (size() + block_size - 1) / block_size; }
    [[nodiscard]] PathBlock block(std::size_t index) const;
    /// The slots in the order of the blocks.
    [[nodiscard]] const std::vector<std::uint32_t>& order() const { return order_; }
    /// A block of any 1 to block_size slots.
    [[nodiscard]] PathBlock block_of(const std::uint32_t* slots, std::size_t count) const;

  private:
    const Portfolio* portfolio_;
    const Sampling* sampling_;
    std::uint64_t first_path_;
    std::vector<double> selectors_; // by slot: the uniform that picks the component and first score
    std::vector<std::uint32_t> order_;
};

/// The importance weights of a block's paths, from their complete log ratios.
void importance_weights(const Sampling& sampling, std::vector<double> log_ratios, double* weights);

} // namespace cdocore
