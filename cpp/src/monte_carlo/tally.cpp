#include "cdocore/monte_carlo/tally.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "cdocore/numerics/special.hpp"

namespace cdocore {

namespace {

// The guide has 256 entries for each power of two from 2^-24 up to 1. Its key is the top 20 bits of
// a double: the sign, the exponent with its bias of 1023, and 8 bits of the fraction.
constexpr unsigned guide_shift = 44;
constexpr std::uint64_t guide_first = std::uint64_t{1023 - 24} << 8U;
constexpr std::uint64_t guide_last = std::uint64_t{1023} << 8U;

} // namespace

Cells::Cells(std::vector<double> edges) : edges_(std::move(edges)), guide_{0} {
    require(std::is_sorted(edges_.begin(), edges_.end()), "edges must rise");
    edges_.push_back(HUGE_VAL);
    std::uint32_t cell = 0;
    for (std::uint64_t key = guide_first + 1; key <= guide_last; ++key) {
        while (edges_[cell] < special::from_bits(key << guide_shift)) {
            ++cell;
        }
        guide_.push_back(cell);
    }
}

std::size_t Cells::find(double loss) const {
    const std::uint64_t key = special::to_bits(loss) >> guide_shift;
    std::size_t cell = guide_[std::clamp(key, guide_first, guide_last) - guide_first];
    while (loss > edges_[cell]) {
        ++cell;
    }
    return cell;
}

Tally::Tally(std::vector<double> edges, std::vector<double> states, std::size_t quantities,
             std::size_t replicates)
    : cells_(std::move(edges)), states_(std::move(states)), quantities_(quantities),
      replicates_(replicates),
      series_(quantities * (states_.size() + 1), std::vector<Cell>(cells_.size())) {}

void Tally::add(std::size_t series, std::size_t replicate, double loss, double weight) {
    add_to(series_[series][cells_.find(loss)], replicate, loss, weight);
}

void Tally::add_to(Cell& cell, std::size_t replicate, double loss, double weight) const {
    if (cell.replicates.empty()) {
        cell = {loss, loss, loss, 0.0, std::vector<Sums>(replicates_)};
    }
    cell.lowest = std::min(cell.lowest, loss);
    cell.highest = std::max(cell.highest, loss);
    cell.squared_weight += weight * weight;
    const double offset = loss - cell.origin;
    Sums& sums = cell.replicates[replicate];
    sums.weight += weight;
    sums.first += weight * offset;
    sums.second += weight * offset * offset;
}

void Tally::add_round(const RoundLosses& outcome, std::size_t date) {
    const auto replicates = static_cast<std::uint32_t>(replicates_);
    constexpr std::size_t batch = 32; // its sums are fetched from memory together
    std::array<Cell*, batch> cells{};
    std::array<std::uint32_t, batch> replicate{};
    for (std::size_t start = 0; start < outcome.size(); start += batch) {
        const std::size_t count = std::min(batch, outcome.size() - start);
        for (std::size_t j = 0, k = start; j < count; ++j, ++k) {
            const auto above = std::lower_bound(states_.begin(), states_.end(), outcome.market(k));
            const auto state = static_cast<std::size_t>(above - states_.begin());
            cells[j] =
                &series_[date * (states_.size() + 1) + state][cells_.find(outcome.loss(k, date))];
            replicate[j] = outcome.slot(k) % replicates;
#ifdef __GNUC__
            __builtin_prefetch(
                cells[j]->replicates.data() + (cells[j]->replicates.empty() ? 0 : replicate[j]), 1);
#endif
        }
        for (std::size_t j = 0, k = start; j < count; ++j, ++k) {
            add_to(*cells[j], replicate[j], outcome.loss(k, date), outcome.weight(k));
        }
    }
}

void Tally::add_paths(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                      Execution& execution) {
    require(portfolio.dates() == quantities_ && sampling.replicates == replicates_,
            "the paths do not fit the tally");
    simulate_ahead(portfolio, sampling, paths, execution, quantities_,
                   [&](const RoundLosses& outcome, std::size_t date) { add_round(outcome, date); });
}

} // namespace cdocore
