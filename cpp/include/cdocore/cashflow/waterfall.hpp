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

/// Declares the indices table::a, table::b and so on, their number table::count, and the text
/// table::names, "a, b". Python gets the names from that text, so each list is written only here.
#define CDOCORE_NAMED_INDICES(table, ...)                                                          \
    namespace table {                                                                              \
    enum : std::size_t { __VA_ARGS__, count };                                                     \
    constexpr const char* names = #__VA_ARGS__;                                                    \
    }

// NOLINTBEGIN(performance-enum-size): they are indices

/// The flows are all that the waterfall knows of the collateral. They have one row of these for
/// each period from 0 on. Period 0 holds the opening par, and the loans already in default.
CDOCORE_NAMED_INDICES(
    flow,
    performing, // the par of the pool's loans at the end of the period
    interest,   // what those loans pay in it
    defaulted,  // the par that defaults in it
    recovered,  // what that par will recover, after the lag
    // The same for one unit of the loans bought later, by its age.
    bought_performing, bought_defaulted, bought_recovered,
    // Only in a scenario: the share of all bought loans that defaults, and the share recovered.
    scenario_defaulted, scenario_recovered)

/// The ledger has one row for each period, which starts with these columns. Python's `Entries`
/// describes them, but for tested_par and tested_interest, the coverage tests' numerators.
CDOCORE_NAMED_INDICES(column, collateral, defaults, interest_collected, principal_collected,
                      recoveries, sales, purchases, senior_fee, subordinated_fee, incentive_fee,
                      equity, diverted, running, tested_par, tested_interest)

/// The row goes on with each of these columns for every note.
CDOCORE_NAMED_INDICES(note_column, interest, principal, deferred, arrears, balance,
                      overcollateralization_failed, interest_coverage_failed)

/// What a whole path comes to for each note. The loss is a fraction of the note's first balance,
/// and the others are 0 or 1.
CDOCORE_NAMED_INDICES(verdict, loss, missed, overcollateralization_ever_failed,
                      interest_coverage_ever_failed)

// NOLINTEND(performance-enum-size)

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
    double loss_factor;           ///< turns what the note is owed at the end into its loss
    std::size_t rank_end;         ///< one past the last note that is pari passu with this one
    bool deferrable;
};

struct DealTerms {
    std::size_t periods;
    std::size_t payments_per_year;
    std::size_t recovery_lag;
    std::size_t last_purchase; ///< the last period of reinvestment, or 0
    std::size_t bought_life;   ///< the age at which bought loans mature
    std::size_t first_call;    ///< past the last period if there is no call
    double senior_fee;         ///< for one period, as a share of the opening par
    double subordinated_fee;   ///< the same
    double incentive_fee;      ///< the share of the equity's cash above its hurdle
    double hurdle_growth;      ///< the factor by which the equity's hurdle grows in a period
    double equity;             ///< what it invested
    double purchase_price;
    double sale_price;
    double negligible; ///< amounts up to this are rounding
};

/// A Waterfall as plain data.
struct WaterfallView {
    DealTerms deal;
    std::size_t notes;
    const NoteTerms* terms;
    const double* note_rates;   ///< periods x notes: the interest on one unit
    const double* bought_rates; ///< the same for the loans bought later, by period
};

/// Where the kernel writes, and its scratch space.
struct WaterfallOutput {
    Group* sums;     ///< it adds weight * amount to the ledger's rows, and then to the verdicts
    Group* verdicts; ///< verdict::count x notes, for these paths alone; zero at the start
    Group* cash;     ///< periods x (each note, then the equity)
    Group* scratch;  ///< scratch_per_note x notes + 2 (periods + 1) + recovery_lag
};
/// A note's balance, interest due, deferred interest, interest paid and principal paid.
constexpr std::size_t scratch_per_note = 5;

} // namespace cdocore
