// The one waterfall, for a scenario and for simulated paths alike. Paths that take different turns
// share the code: a step that does not apply to a path finds an empty pot there. docs/waterfall.md
// states the rules in the order in which `distribute` applies them.
#pragma once

#include "collections.hpp"

namespace cdocore::kernel {

namespace {

/// Pays what the pot can of an amount owed, and returns the payment.
CDOCORE_INLINE Lanes pay(Lanes& pot, Lanes& owed) {
    const Lanes paid = least(pot, owed);
    pot -= paid;
    owed -= paid;
    return paid;
}

/// The balance of some notes, and one period's interest on it.
struct Debt {
    Lanes balance;
    Lanes interest;
};

/// By how much some notes are too large for a note's two tests. A test fails if its gap is
/// positive.
struct Gaps {
    Lanes par;      // trigger * balance - par
    Lanes interest; // interest due - interest collected / trigger
};

/// Pays a deal's notes, fees and equity on one vector of paths.
class Payer {
  public:
    Payer(const WaterfallView& view, const Group* flows, const Group& weights,
          const WaterfallOutput& out, std::size_t part)
        : collector_(view, Slice(flows, part),
                     reinterpret_cast<Lanes*>(out.scratch) + scratch_per_note * view.notes),
          weight_(Slice(&weights, part)[0]), hurdle_(all(view.deal.equity)), view_(view),
          deal_(view.deal), notes_(view.notes), sums_(out.sums, part),
          verdicts_(out.verdicts, part), cash_(out.cash, part),
          balance_(reinterpret_cast<Lanes*>(out.scratch)), due_(balance_ + notes_),
          deferred_(due_ + notes_), interest_paid_(deferred_ + notes_),
          principal_paid_(interest_paid_ + notes_) {
        for (std::size_t n = 0; n < notes_; ++n) {
            balance_[n] = all(view.terms[n].balance);
            due_[n] = deferred_[n] = Lanes{};
        }
    }

    void run() {
        const std::size_t width = column::count + note_column::count * notes_;
        for (period_ = 1; period_ <= deal_.periods && any_above(alive_, 0.0); ++period_) {
            rates_ = view_.note_rates + (period_ - 1) * notes_;
            row_ = (period_ - 1) * width;
            distribute(collector_.collect(period_, alive_));
            settle_notes();
        }
        // If the deal has been called on every path, the later periods pay nothing.
        for (std::size_t k = (period_ - 1) * (notes_ + 1); k < deal_.periods * (notes_ + 1); ++k) {
            cash_[k] = Lanes{};
        }
        for (std::size_t n = 0; n < notes_; ++n) {
            const Lanes unpaid = balance_[n] + due_[n];
            const Lanes lost = above(unpaid, deal_.negligible);
            const Lanes loss = unpaid * lost * view_.terms[n].loss_factor;
            note_verdict(verdict::loss, n, least(all(1.0), loss));
            note_verdict(verdict::missed, n, lost);
        }
        for (std::size_t k = 0; k < verdict::count * notes_; ++k) {
            sums_[deal_.periods * width + k] += weight_ * verdicts_[k];
        }
    }

  private:
    void record(std::size_t column, Lanes amount) { sums_[row_ + column] += weight_ * amount; }
    void record(std::size_t column, std::size_t note, Lanes amount) {
        record(column::count + column * notes_ + note, amount);
    }
    /// Raises a verdict to the value, on the paths on which it is below that.
    void note_verdict(std::size_t kind, std::size_t note, Lanes value) {
        verdicts_[kind * notes_ + note] = most(verdicts_[kind * notes_ + note], value);
    }
    [[nodiscard]] bool tested(std::size_t note) const {
        return view_.terms[note].overcollateralization + view_.terms[note].interest_coverage > 0.0;
    }

    /// Pays the notes of one rank in proportion to what each is owed.
    void share(Lanes& pot, Lanes* owed, Lanes* paid, std::size_t first) const {
        const std::size_t end = view_.terms[first].rank_end;
        if (end == first + 1) {
            paid[first] += pay(pot, owed[first]);
            return;
        }
        Lanes total{};
        for (std::size_t n = first; n < end; ++n) {
            total += owed[n];
        }
        const Lanes amount = least(pot, total);
        const Lanes fraction = amount / (total > Lanes{} ? total : all(1.0));
        pot -= amount;
        for (std::size_t n = first; n < end; ++n) {
            const Lanes part = owed[n] * fraction;
            paid[n] += part;
            owed[n] -= part;
        }
    }

    /// What is owed to the notes from `first` up to `end`.
    [[nodiscard]] Debt debt(std::size_t first, std::size_t end) const {
        Debt total{};
        for (std::size_t n = first; n < end; ++n) {
            total.balance += balance_[n];
            total.interest += balance_[n] * rates_[n];
        }
        return total;
    }

    /// A note's tests count its own rank and all above it.
    [[nodiscard]] Gaps gaps(std::size_t note, Lanes par) const {
        const NoteTerms& terms = view_.terms[note];
        const Debt owed = debt(0, terms.rank_end);
        const double trigger = terms.interest_coverage;
        return {terms.overcollateralization * owed.balance - par,
                trigger > 0.0 ? owed.interest - covering_ * (1.0 / trigger) : Lanes{}};
    }

    /// The principal to repay, in order, to lower the interest due by the gap. The floor of 1e-300
    /// only keeps a rank that earns no interest from dividing by zero.
    [[nodiscard]] Lanes interest_cure(Lanes gap, std::size_t end) const {
        Lanes cure{};
        for (std::size_t first = 0; first < end; first = view_.terms[first].rank_end) {
            const auto [balance, interest] = debt(first, view_.terms[first].rank_end);
            const Lanes part = interest > gap ? gap / most(interest, all(1e-300)) : all(1.0);
            cure += gap > Lanes{} ? balance * part : Lanes{};
            gap -= interest;
        }
        return cure;
    }

    /// Repays notes, in order, until the tests of one rank pass or the pot is empty. Principal
    /// cash counts as par, so paying with it lowers both sides of the ratio: one unit closes the
    /// gap by trigger - 1, where one unit of interest closes it by the whole trigger.
    void cure(Lanes& pot, std::size_t first, Lanes par, bool from_principal) {
        const std::size_t end = view_.terms[first].rank_end;
        Lanes needed{};
        for (std::size_t note = first; note < end; ++note) {
            if (!tested(note)) {
                continue;
            }
            const double trigger = view_.terms[note].overcollateralization;
            const auto [par_gap, interest_gap] = gaps(note, par);
            if (any_above(par_gap, deal_.negligible)) {
                const Lanes amount = par_gap / (from_principal ? trigger - 1.0 : trigger);
                needed = most(needed, amount * above(par_gap, deal_.negligible));
            }
            if (any_above(interest_gap, deal_.negligible)) {
                const Lanes gap = interest_gap * above(interest_gap, deal_.negligible);
                needed = most(needed, interest_cure(gap, end));
            }
        }
        Lanes budget = least(pot, needed);
        if (!any_above(budget, 0.0)) {
            return;
        }
        const Lanes offered = budget;
        for (std::size_t rank = 0; rank < end; rank = view_.terms[rank].rank_end) {
            share(budget, balance_, principal_paid_, rank);
            if (view_.terms[rank].rank_end < end) { // no junior passes a senior's unpaid interest
                share(budget, due_, interest_paid_, rank);
            }
        }
        pot -= offered - budget;
        // After the reinvestment period, principal would have repaid the notes anyway.
        if (!from_principal || period_ <= deal_.last_purchase) {
            record(column::diverted, offered - budget);
        }
    }

    /// Records the tests as they stand before any payment, and says whether any path fails one.
    bool test(Lanes par, Lanes going_on) {
        record(column::tested_par, par * going_on);
        record(column::tested_interest, covering_ * going_on);
        Lanes failed{};
        for (std::size_t n = 0; n < notes_; ++n) {
            if (!tested(n)) {
                continue;
            }
            const auto [par_gap, interest_gap] = gaps(n, par);
            const Lanes short_of_par = going_on * above(par_gap, deal_.negligible);
            const Lanes short_of_interest = going_on * above(interest_gap, deal_.negligible);
            record(note_column::overcollateralization_failed, n, short_of_par);
            record(note_column::interest_coverage_failed, n, short_of_interest);
            note_verdict(verdict::overcollateralization_ever_failed, n, short_of_par);
            note_verdict(verdict::interest_coverage_ever_failed, n, short_of_interest);
            failed += short_of_par + short_of_interest;
        }
        return any_above(failed, 0.0);
    }

    /// Capitalised interest is part of the balance, and interest proceeds repay it.
    void repay_deferred(Lanes& pot, std::size_t first) {
        const std::size_t end = view_.terms[first].rank_end;
        for (std::size_t n = first; n < end; ++n) {
            deferred_[n] = least(deferred_[n], balance_[n]);
            balance_[n] -= deferred_[n];
        }
        share(pot, deferred_, principal_paid_, first);
        for (std::size_t n = first; n < end; ++n) {
            balance_[n] += deferred_[n];
        }
    }

    /// 1 on the paths on which the deal ends now: at maturity, or by a call that repays all notes.
    [[nodiscard]] Lanes ending(Lanes proceeds) const {
        if (period_ == deal_.periods) {
            return all(1.0);
        }
        if (period_ < deal_.first_call) {
            return Lanes{};
        }
        Lanes owed = senior_owed_;
        for (std::size_t n = 0; n < notes_; ++n) {
            owed += balance_[n] + due_[n];
        }
        // With half the usual margin, rounding cannot leave a called note with a loss.
        return 1.0 - above(owed - proceeds, deal_.negligible / 2);
    }

    /// One payment date: the tests, then the interest proceeds, then the principal proceeds.
    void distribute(const Collections& in) {
        record(column::defaults, in.defaults);
        record(column::interest_collected, in.interest);
        record(column::principal_collected, in.principal);
        record(column::recoveries, in.recoveries);
        senior_owed_ += deal_.senior_fee * in.opening;
        subordinated_owed_ += deal_.subordinated_fee * in.opening;
        for (std::size_t n = 0; n < notes_; ++n) {
            due_[n] += (balance_[n] + due_[n]) * rates_[n];
            interest_paid_[n] = principal_paid_[n] = Lanes{};
        }
        const Lanes sale = deal_.sale_price * in.closing + in.pending;
        const Lanes proceeds = in.interest + in.principal + in.recoveries + sale;
        const Lanes last = ending(proceeds);
        alive_ *= 1.0 - last;
        Lanes interest = alive_ * in.interest;
        Lanes principal = alive_ * (in.principal + in.recoveries);
        const Lanes assets = in.closing + in.pending;
        covering_ = positive_part(interest - senior_owed_);
        const bool failing = test(assets + principal, alive_);

        Lanes senior_fee = pay(interest, senior_owed_);
        for (std::size_t first = 0; first < notes_; first = view_.terms[first].rank_end) {
            share(interest, due_, interest_paid_, first);
            if (failing) {
                cure(interest, first, assets + principal, false);
            }
            if (view_.terms[first].deferrable) {
                repay_deferred(interest, first);
            }
        }
        Lanes subordinated_fee = pay(interest, subordinated_owed_);

        senior_fee += pay(principal, senior_owed_);
        for (std::size_t first = 0; first < notes_; first = view_.terms[first].rank_end) {
            if (!view_.terms[first].deferrable) {
                share(principal, due_, interest_paid_, first);
            }
            cure(principal, first, assets + principal, true); // spending it can fail a test anew
        }
        Lanes purchased{};
        if (period_ <= deal_.last_purchase) {
            record(column::purchases, principal);
            purchased = collector_.buy(period_, principal);
            principal = Lanes{};
        }
        // On the last date all cash comes down this way, strictly by rank.
        principal += last * proceeds;
        senior_fee += pay(principal, senior_owed_);
        for (std::size_t first = 0; first < notes_; first = view_.terms[first].rank_end) {
            share(principal, due_, interest_paid_, first);
            share(principal, balance_, principal_paid_, first);
        }
        subordinated_fee += pay(principal, subordinated_owed_);

        record(column::running, alive_);
        record(column::sales, last * sale);
        record(column::collateral, alive_ * in.closing + purchased);
        record(column::senior_fee, senior_fee);
        record(column::subordinated_fee, subordinated_fee);
        pay_equity(interest + principal);
    }

    /// The equity takes the rest, less the manager's share of whatever exceeds the hurdle.
    void pay_equity(Lanes rest) {
        hurdle_ *= deal_.hurdle_growth;
        const Lanes toward_hurdle = pay(rest, hurdle_);
        const Lanes fee = deal_.incentive_fee * rest;
        const Lanes equity = toward_hurdle + (rest - fee);
        record(column::incentive_fee, fee);
        record(column::equity, equity);
        cash_[(period_ - 1) * (notes_ + 1) + notes_] = equity;
    }

    /// Unpaid interest is added to the balance where that is allowed, and is otherwise missed.
    void settle_notes() {
        for (std::size_t n = 0; n < notes_; ++n) {
            if (view_.terms[n].deferrable) {
                record(note_column::deferred, n, due_[n]);
                deferred_[n] = least(deferred_[n], balance_[n]) + due_[n];
                balance_[n] += due_[n];
                due_[n] = Lanes{};
            } else {
                record(note_column::arrears, n, due_[n]);
                note_verdict(verdict::missed, n, above(due_[n], deal_.negligible));
            }
            record(note_column::interest, n, interest_paid_[n]);
            record(note_column::principal, n, principal_paid_[n]);
            record(note_column::balance, n, balance_[n]);
            cash_[(period_ - 1) * (notes_ + 1) + n] = interest_paid_[n] + principal_paid_[n];
        }
    }

    Collector collector_;
    Lanes weight_;
    Lanes hurdle_;           // what the equity must still get before an incentive fee is due
    Lanes alive_ = all(1.0); // 0 on the paths on which the deal has ended
    Lanes senior_owed_{};
    Lanes subordinated_owed_{};
    Lanes covering_{}; // the interest that the coverage tests count
    const WaterfallView& view_;
    const DealTerms deal_;
    std::size_t notes_;
    std::size_t period_ = 0;
    std::size_t row_ = 0;
    const double* rates_ = nullptr;
    Slice sums_;
    Slice verdicts_;
    Slice cash_;
    // By note.
    Lanes* balance_;
    Lanes* due_; // interest, with any arrears
    Lanes* deferred_;
    Lanes* interest_paid_;
    Lanes* principal_paid_;
};

} // namespace

static void waterfall(const WaterfallView& view, const Group* flows, const Group& weights,
                      const WaterfallOutput& out) {
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        Payer(view, flows, weights, out, part).run();
    }
}

} // namespace cdocore::kernel
