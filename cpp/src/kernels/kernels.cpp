// Compiled once per instruction set, with CDOCORE_ISA set to its name. The table is the only
// symbol this file exports: it must use no template or inline function of the standard library.
#include "cdocore/numerics/kernels.hpp"

#include "arrays.hpp"
#include "cash.hpp"
#include "counts.hpp"
#include "random.hpp"
#include "screening.hpp"
#include "waterfall.hpp"

#define CDOCORE_TEXT(name) #name
#define CDOCORE_NAME(name) CDOCORE_TEXT(name)

namespace cdocore::CDOCORE_ISA {

extern const Kernels table;
const Kernels table = {
    CDOCORE_NAME(CDOCORE_ISA),
    kernel::philox,
    kernel::philox_block,
    kernel::uniforms,
    kernel::screen_bounds,
    kernel::screen_scores,
    kernel::screen_probabilities,
    kernel::list_cases,
    kernel::count_below,
    kernel::pass_limits,
    kernel::add_where,
    kernel::scale,
    kernel::distances,
    kernel::grow_products,
    kernel::twist,
    kernel::exp,
    kernel::log,
    kernel::normal_cdf,
    kernel::normal_quantile,
    kernel::interpolate,
    kernel::try_beta,
    kernel::try_binomial,
    kernel::convolve,
    kernel::count_defaults,
    kernel::group_distances,
    kernel::add_counts,
    kernel::remove_step,
    kernel::reversed_dot,
    kernel::add_gains,
    kernel::add_tails,
    kernel::waterfall,
    kernel::discount_cash,
};

} // namespace cdocore::CDOCORE_ISA
