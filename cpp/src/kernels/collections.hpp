// What a deal collects from its loans in each period, before the waterfall pays it out.
#pragma once

#include "cdocore/numerics/kernels.hpp"
#include "lanes.hpp"

namespace cdocore::kernel {

namespace {

using namespace simd;

/// What the loans do in one period.
struct Collections {
    Lanes opening; // the performing par at the start
    Lanes closing; // and at the end, before any purchase
    Lanes interest;
    Lanes principal;
    Lanes defaults;
    Lanes recoveries;
    Lanes pending; // recoveries still to come
};

/// Adds the loans bought so far to the pool's flows, and delays the recoveries by their lag.
class Collector {
  public:
    /// The scratch space has 2 (periods + 1) + recovery_lag vectors.
    Collector(const WaterfallView& view, Slice flows, Lanes* scratch)
        : deal_(view.deal), rates_(view.bought_rates), flows_(flows), bought_(scratch),
          arriving_(bought_ + deal_.periods + 1) {
        for (Lanes* x = bought_; x <= arriving_ + deal_.periods + deal_.recovery_lag; ++x) {
            *x = Lanes{};
        }
        // Loans that are in default at the start cannot pay before the first date.
        arriving_[deal_.recovery_lag > 0 ? deal_.recovery_lag : 1] = flow(0, flow::recovered);
    }

    /// For each period t in turn. `alive` is 0 on the paths on which the deal has ended, else 1.
    Collections collect(std::size_t t, Lanes alive) {
        Lanes closing{};
        Lanes defaults{};
        Lanes recovered{};
        const Lanes forced = flow(t, flow::scenario_defaulted);
        // Each earlier purchase s that has not matured is a copy of the unit, at the age t - s.
        const std::size_t oldest = t > deal_.bought_life ? t - deal_.bought_life : 1;
        const std::size_t end = t <= deal_.last_purchase ? t : deal_.last_purchase + 1;
        for (std::size_t s = oldest; s < end; ++s) {
            closing += bought_[s] * flow(t - s, flow::bought_performing);
            defaults += bought_[s] * flow(t - s, flow::bought_defaulted);
            recovered += bought_[s] * flow(t - s, flow::bought_recovered);
        }
        for (std::size_t s = oldest; s < end && any_above(forced, 0.0); ++s) {
            bought_[s] *= 1.0 - forced;
        }
        const Lanes paying = positive_part(bought_balance_ - defaults);
        Collections in{};
        in.opening = alive * (flow(t - 1, flow::performing) + bought_balance_);
        bought_balance_ = closing * (1.0 - forced);
        in.closing = alive * (flow(t, flow::performing) + bought_balance_);
        in.interest = alive * (flow(t, flow::interest) + paying * (1.0 - forced) * rates_[t - 1]);
        in.defaults = alive * (flow(t, flow::defaulted) + defaults + paying * forced);
        in.principal = positive_part(in.opening - in.closing - in.defaults);
        arriving_[t + deal_.recovery_lag] +=
            flow(t, flow::recovered) + recovered + paying * flow(t, flow::scenario_recovered);
        in.recoveries = alive * arriving_[t];
        for (std::size_t later = t + 1; later <= t + deal_.recovery_lag; ++later) {
            in.pending += alive * arriving_[later];
        }
        return in;
    }

    /// Spends cash on new loans at the end of period t, and returns their par.
    Lanes buy(std::size_t t, Lanes cash) {
        bought_[t] = cash / deal_.purchase_price;
        bought_balance_ += bought_[t];
        return bought_[t];
    }

  private:
    [[nodiscard]] Lanes flow(std::size_t period, std::size_t series) const {
        return flows_[period * flow::count + series];
    }

    Lanes bought_balance_{}; // the performing par of all purchases
    const DealTerms deal_;
    const double* rates_;
    Slice flows_;
    Lanes* bought_;   // the par bought in each period
    Lanes* arriving_; // the recoveries that arrive in each period
};

} // namespace

static void add_tails(const Default* defaults, std::size_t count, const Group* table,
                      std::size_t width, std::size_t used, Group* sums) {
    // A group holds the balance and the interest of four periods. These are its lanes' periods.
    constexpr Group first_periods{{0, 0, 1, 1, 2, 2, 3, 3}};
    for (std::size_t part = 0; part < simd::vectors_per_group; ++part) {
        const Slice rows(table, part);
        const Slice out(sums, part);
        Lanes periods = Slice(&first_periods, part)[0];
        for (std::size_t g = 0; g < used; ++g, periods += 0.5 * group_size) {
            Lanes sum{};
            for (std::size_t k = 0; k < count; ++k) {
                const Lanes added = sum + rows[defaults[k].loan * width + g];
                sum = periods >= defaults[k].period ? added : sum;
            }
            out[g] = sum;
        }
    }
}

} // namespace cdocore::kernel
