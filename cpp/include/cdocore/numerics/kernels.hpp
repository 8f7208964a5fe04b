// The hot loops, as a table of functions over raw arrays. src/kernels/kernels.cpp fills one table
// per instruction set, and all tables give the same results bit for bit.
#pragma once

#include <cstddef>
#include <cstdint>

#include "cdocore/cashflow/waterfall.hpp"

namespace cdocore {

/// Paths are simulated in blocks, one SIMD lane a path.
constexpr std::size_t block_size = 256;
constexpr std::size_t mask_words = block_size / 64;

/// One Philox call holds the first 16 bits, the "head", of the uniforms of eight obligors.
constexpr std::size_t heads_per_draw = 8;
constexpr double head_range = 65536.0;

/// One bit for each path of a block.
struct PathMask {
    std::uint64_t word[mask_words];
};

/// An obligor, counted from the start of its tile, on one lane of a block.
struct Case {
    std::uint16_t lane;
    std::uint16_t row;
};

/// Which paths default for sure, and which may: `possible` includes `certain`.
struct Screening {
    PathMask certain;
    PathMask possible;
};

/// The part of a Philox key and counter that a whole batch of draws shares. The counter is
/// (low half of the path, high half of the path, index, purpose) and the key is the seed.
struct Stream {
    std::uint64_t seed;
    std::uint32_t path_high;
    std::uint32_t purpose;
};

/// y = sinh(P(asinh(x))), for a piecewise polynomial P on equal intervals of [-reach, reach].
struct TableView {
    static constexpr std::size_t terms = 8;
    const double* coefficients; ///< intervals x terms, highest power first, on [-1/2, 1/2]
    std::size_t intervals;
    double reach;
};

/// One term of a sparse convolution kernel.
struct Tap {
    std::size_t offset;
    double weight;
};
constexpr std::size_t taps_per_pass = 4;

/// Defaults are first counted within leaves of this many names, and the leaves are then merged.
constexpr std::size_t names_per_leaf = 16;
/// add_counts works on this many counts at a time, and needs as many zeros around its input.
constexpr std::size_t count_padding = 8;

/// An obligor's loading on one factor.
struct Exposure {
    std::size_t factor;
    double loading;
};

/// What an obligor's distance to default takes from it, when there is one factor.
struct Sensitivity {
    double threshold;
    double loading;
    double inverse_residual;
};

/// A dot product keeps this many partial sums on every instruction set.
constexpr std::size_t dot_lanes = 8;

struct Kernels {
    const char* name;

    /// Philox4x32-10. Word w of draw i lands in words[w * count + i]; count is a multiple of 16.
    void (*philox)(Stream stream, const std::uint32_t* paths, const std::uint32_t* indices,
                   std::size_t count, std::uint32_t* words);
    /// The same for one block of paths and one index.
    void (*philox_block)(Stream stream, const std::uint32_t* paths, std::uint32_t index,
                         std::uint32_t* words);
    void (*uniforms)(const std::uint32_t* high, const std::uint32_t* low, std::size_t count,
                     double* out);

    // Screening compares the heads, bits [shift, shift + 16) of a block of words, with the default
    // probability. It is given as bounds in units of 2^-16, as a normal score, or exactly.
    void (*screen_bounds)(const std::uint32_t* words, unsigned shift, std::int32_t lower,
                          std::int32_t upper, Screening* out);
    void (*screen_scores)(const std::uint32_t* words, unsigned shift, const double* scores,
                          Screening* out);
    void (*screen_probabilities)(const std::uint32_t* words, unsigned shift,
                                 const double* probabilities, Screening* out);

    /// Writes the set bits of the masks that are also in `used`, by row and then by lane, and
    /// returns how many. It may write 16 more.
    std::size_t (*list_cases)(const PathMask* masks, std::size_t rows, const PathMask& used,
                              Case* out);
    /// For each value, how many of the limits lie below it. It reads and writes whole multiples of
    /// dot_lanes.
    void (*count_below)(const double* limits, std::size_t limit_count, const double* values,
                        std::size_t count, std::uint32_t* out);
    /// Moves each place on past the rising limits there that lie below its value, by less than
    /// `most`.
    void (*pass_limits)(const double* limits, std::uint32_t most, const double* values,
                        std::size_t count, std::uint32_t* places);
    /// totals[path] += amounts[i] for each i, in order, whose mask holds the path.
    void (*add_where)(const PathMask* masks, const double* amounts, std::size_t count,
                      double* totals);
    /// out = factor * in, or out += factor * in.
    void (*scale)(const double* in, double factor, std::size_t count, bool add, double* out);
    /// out = (threshold * scales - sum of loading * factor) * inverse, in each of `count` states.
    void (*distances)(double threshold, const double* scales, const Exposure* exposures,
                      std::size_t exposure_count, const double* factors, double inverse,
                      std::size_t count, double* out);
    /// products *= 1 + probabilities * growth, over one block.
    void (*grow_products)(const double* probabilities, double growth, double* products);
    /// Multiplies the odds of each probability.
    void (*twist)(double* probabilities, const double* odds, std::size_t count);

    // In place.
    void (*exp)(double* values, std::size_t count);
    void (*log)(double* values, std::size_t count);
    void (*normal_cdf)(double* values, std::size_t count);
    void (*normal_quantile)(double* values, std::size_t count);
    void (*interpolate)(TableView table, double* values, std::size_t count);

    // One attempt each at a variate, from the words of `philox`. A rejected attempt gives -1.
    /// Beta, for any positive shapes and their special::beta_width (Cheng, 1978, algorithm BA).
    void (*try_beta)(const double* first_shapes, const double* second_shapes, const double* widths,
                     const std::uint32_t* words, std::size_t count, double* out);
    /// Binomial, for chances up to a half and means from 10 (Hormann, 1993, algorithm BTRS).
    void (*try_binomial)(const double* trials, const double* chances, const std::uint32_t* words,
                         std::size_t count, double* out);

    /// out[x] = (add ? out[x] : 0) + sum of weight * in[x - offset], for at most taps_per_pass
    /// taps. The caller pads `in` on both sides.
    void (*convolve)(const double* in, const Tap* taps, std::size_t tap_count, std::size_t count,
                     bool add, double* out);
    /// The names_per_leaf + 1 masses of the number of defaults among the first names_per_leaf names
    /// or fewer, from the normal scores of their chances.
    void (*count_defaults)(const Group* distances, std::size_t names, const Group& cutoffs,
                           Group* out);
    /// `distances` with one factor, for many names in one group of states.
    void (*group_distances)(const Sensitivity* names, std::size_t count, const double* scales,
                            const double* factor, Group* out);
    /// The distribution of the sum of two counts. The second has count_padding zeros on either
    /// side, and as many groups past the end of `out` may be written.
    void (*add_counts)(const Group* first, std::size_t first_size, const Group* second,
                       std::size_t second_size, const Group& cutoffs, Group* out);
    /// values = total * inverses - values * ratios, for each of so many groups.
    void (*remove_step)(const Group& total, const Group* inverses, const Group* ratios,
                        std::size_t count, Group* values);
    /// The sum of first[x] * second[-x], for a count that is a multiple of dot_lanes.
    double (*reversed_dot)(const double* first, const double* second, std::size_t count);
    /// gains += probabilities * clamp(cap - lost, 0, amounts), over one block.
    void (*add_gains)(double cap, const double* lost, const double* amounts,
                      const double* probabilities, double* gains);

    /// For a table with a row of `width` groups for each loan, whose entries are two for each
    /// period: the first `used` groups of the sum of the defaulted loans' rows, each from its
    /// period on.
    void (*add_tails)(const Default* defaults, std::size_t count, const Group* table,
                      std::size_t width, std::size_t used, Group* sums);
    /// Runs a deal on one group of paths, from their (periods + 1) x flow::count flows.
    void (*waterfall)(const WaterfallView& view, const Group* flows, const Group& weights,
                      const WaterfallOutput& out);
    /// For each claim, the sums over periods t of cash * factor^t and of t * cash * factor^t.
    void (*discount_cash)(const Group* cash, std::size_t periods, std::size_t claims,
                          const Group* factors, Group* values, Group* timed);
};

/// The best table this processor runs, or the one CDOCORE_ISA names. Chosen on the first call.
const Kernels& kernels();

/// The i-th table this processor runs, baseline first, or null past the last.
const Kernels* supported_kernels(std::size_t i);

} // namespace cdocore
