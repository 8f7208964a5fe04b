// A deal's priority of payments, as the waterfall kernel takes it. docs/waterfall.md has the rules.
// Periods count from 1, and rates are per period. The kernels include this header, so it holds
// plain data only.
#pragma once

#include <cstddef>

namespace cdocore {

/// The waterfall runs this many paths at once, on every instruction set.
constexpr std::size_t group_size = 8;

/// One number for each path of a group.
struct alignas(64) Group {
    double lane[group_size];
};

/// What the collateral does in each period from 0 on, as periods x these. Period 0 holds the
/// opening balance, and the loans that are already in default.
namespace flow {
enum : std::size_t { // NOLINT(performance-enum-size): they are indices
    performing,      ///< at the end of the period
    interest,
    defaulted,
    recovered, ///< what this period's defaults will recover
    // The same for one unit of the assets bought, by its age.
    bought_performing,
    bought_defaulted,
    bought_recovered,
    // A further share of all bought assets that defaults in the period, and the share it recovers.
    scenario_defaulted,
    scenario_recovered,
    count
};
} // namespace flow

/// The ledger has, for each period, these columns and then each note's.
namespace column {
enum : std::size_t { // NOLINT(performance-enum-size)
    collateral,
    defaults,
    interest_collected,
    principal_collected,
    recoveries,
    sales,
    purchases,
    senior_fee,
    subordinated_fee,
    incentive_fee,
    equity,
    diverted,
    running,
    tested_par,
    tested_interest,
    count
};
} // namespace column

namespace note_column {
enum : std::size_t { // NOLINT(performance-enum-size)
    interest,
    principal,
    deferred,
    arrears,
    balance,
    overcollateralization_failed,
    interest_coverage_failed,
    count
};
} // namespace note_column

/// What a path comes to for each note. All but the first are 0 or 1.
namespace verdict {
enum : std::size_t { // NOLINT(performance-enum-size)
    unpaid,
    missed,
    overcollateralization_failed,
    interest_coverage_failed,
    count
};
} // namespace verdict

/// One loan's default on one path.
struct Default {
    std::size_t loan;
    double period;   ///< a whole number
    double recovery; ///< as a fraction of the loan's par
};

struct NoteTerms {
    double balance;
    double overcollateralization; ///< the test's trigger, above 1; or 0 without one
    double interest_coverage;     ///< likewise, above 0
    std::size_t rank_end;         ///< one past the last note that is pari passu with this one
    bool deferrable;
};

struct DealTerms {
    std::size_t periods;
    std::size_t recovery_lag;
    std::size_t last_purchase; ///< the last period of reinvestment, or 0
    std::size_t bought_life;   ///< the age at which bought assets mature
    std::size_t first_call;    ///< past the last period if there is no call
    double senior_fee;
    double subordinated_fee;
    double incentive_fee;
    double hurdle_growth; ///< the factor by which the equity's hurdle grows in a period
    double equity;        ///< what it invested
    double purchase_price;
    double sale_price;
    double negligible; ///< amounts up to this are rounding
};

struct WaterfallView {
    DealTerms deal;
    std::size_t notes;
    const NoteTerms* terms;
    const double* rates; ///< periods x (each note's coupon, then that of the assets bought)
};

/// Where the kernel writes, and its scratch space.
struct WaterfallOutput {
    Group* ledger;   ///< periods x columns, to which it adds weight * amount
    Group* verdicts; ///< verdict::count x notes
    Group* cash;     ///< periods x (each note, then the equity)
    Group* scratch;  ///< scratch_per_note x notes + 2 (periods + 1) + recovery_lag
};
constexpr std::size_t scratch_per_note = 5;

} // namespace cdocore
