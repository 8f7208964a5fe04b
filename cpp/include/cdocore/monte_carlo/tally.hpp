// Simulated pool losses, allocated to layers of the capital structure.
//
// Every tranche's loss is linear in the pool's within a cell, when attachment and detachment
// points are among the edges. Three sums per cell then give its exact sample mean and variance.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "cdocore/monte_carlo/simulation.hpp"

namespace cdocore {

/// Cell c holds the losses in (edges[c - 1], edges[c]]; the first and last are open-ended.
class Cells {
  public:
    explicit Cells(std::vector<double> edges);

    [[nodiscard]] std::size_t size() const { return edges_.size(); }
    [[nodiscard]] std::size_t find(double loss) const;

  private:
    std::vector<double> edges_;        // with +infinity at the end
    std::vector<std::uint32_t> guide_; // from the leading bits of a loss to where its search starts
};

/// Sums over paths by cell, for several series of values. A series is one quantity, such as the
/// pool's loss at one date, on the paths whose market score lies in one range.
class Tally {
  public:
    struct Sums {
        double weight = 0.0;
        double first = 0.0;  ///< of weight * (loss - origin)
        double second = 0.0; ///< of weight * (loss - origin)^2
    };
    struct Cell {
        double origin = 0.0; ///< the first loss that fell into the cell
        double lowest = 0.0;
        double highest = 0.0;
        double squared_weight = 0.0;
        std::vector<Sums> replicates; ///< empty while no path has fallen into the cell
    };

    /// `states` are the rising market scores that part the ranges. With none, each quantity has one
    /// series.
    Tally(std::vector<double> edges, std::vector<double> states, std::size_t quantities,
          std::size_t replicates);

    /// Simulates the paths and adds their losses. The quantities are the portfolio's dates.
    void add_paths(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                   Execution& execution);

    /// Adds one path's value. Threads may add at once to different series.
    void add(std::size_t series, std::size_t replicate, double loss, double weight);

    [[nodiscard]] std::size_t series() const { return series_.size(); }
    [[nodiscard]] std::size_t replicates() const { return replicates_; }
    /// The series are numbered quantity * (states + 1) + range.
    [[nodiscard]] const std::vector<Cell>& cells(std::size_t series) const {
        return series_.at(series);
    }

  private:
    void add_to(Cell& cell, std::size_t replicate, double loss, double weight) const;
    void add_round(const RoundLosses& outcome, std::size_t date);

    Cells cells_;
    std::vector<double> states_;
    std::size_t quantities_;
    std::size_t replicates_;
    std::vector<std::vector<Cell>> series_;
};

} // namespace cdocore
