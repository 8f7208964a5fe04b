// The one generator of defaults. Everything that needs whole paths consumes its output.
//
// Obligor i defaults on a path when its uniform is below its conditional default probability. The
// uniform is (head + tail) / 2^16, for a 16-bit head and a 52-bit tail. The head and cheap bounds
// on the probability decide nearly every case; the tail and the exact probability decide the rest.
// So the outcome does not depend on the bounds, nor on which paths share a block.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "cdocore/monte_carlo/sampler.hpp"

namespace cdocore {

/// Obligors are simulated in tiles that start at multiples of this.
constexpr std::size_t tile_size = 128;

/// Obligors [first, end) on the paths of a block.
struct Tile {
    std::size_t first = 0;
    std::size_t end = 0;
    std::array<PathMask, tile_size> defaults{};
};

/// Holds scratch space, so each thread needs its own.
class DefaultGenerator {
  public:
    DefaultGenerator(const Portfolio& portfolio, const Sampling& sampling, bool with_latents);

    /// Who defaults by the last date. Under twisting, the tile's part of the likelihood ratios is
    /// added to the block's.
    const Tile& generate(PathBlock& block, std::size_t first);

    /// The defaults of the last tile, by obligor and then by lane.
    const Scratch<Case>& cases(const PathBlock& block);

    /// The latent variable of each given case, which is the lowest threshold at which it still
    /// defaults. The cases must be among cases(), and the generator made `with_latents`. The values
    /// are followed by padding for Kernels::count_below.
    const double* latents(const PathBlock& block, const Scratch<Case>& cases);

    /// The first 16 bits of a case's uniform. The generator must have been made `with_latents`.
    [[nodiscard]] std::uint32_t head(Case item) const {
        const Words& words = words_[item.row / heads_per_draw];
        const std::uint32_t word =
            words.values[item.row % heads_per_draw / 2 * block_size + item.lane];
        return (word >> (item.row % 2U * 16U)) & 0xffffU;
    }

  private:
    void screen_by_bounds(const PathBlock& block);
    void screen_by_path(PathBlock& block);
    void twist(PathBlock& block, std::size_t obligor, double* probabilities);
    const std::uint32_t* heads(const PathBlock& block, std::size_t row);
    void keep(std::size_t row, const std::uint32_t* words, const Screening& screening);
    void find_probabilities(const PathBlock& block, const Scratch<Case>& cases);
    void draw_tails(const PathBlock& block, const Scratch<Case>& cases);
    [[nodiscard]] double odds(const PathBlock& block, std::size_t obligor, std::size_t lane) const {
        return odds_[block.component[lane] * portfolio_->obligors() + obligor];
    }

    struct alignas(64) Words {
        std::array<std::uint32_t, 4 * block_size> values;
    };

    std::vector<Words> words_; // the last draw of heads; with latents, all those of the tile
    const Portfolio* portfolio_;
    const Sampling* sampling_;
    std::vector<double> odds_;     // components x obligors
    std::vector<double> products_; // components x block_size
    Tile tile_;
    Scratch<Case> open_;
    Scratch<double> open_heads_;
    Scratch<Case> cases_;
    Draws draws_;
    Scratch<double> tails_;
    std::vector<double> probabilities_; // the real ones
    std::vector<double> sampled_;       // the twisted ones
    Scratch<double> latents_;
};

} // namespace cdocore
