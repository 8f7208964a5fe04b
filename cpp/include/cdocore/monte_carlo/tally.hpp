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

    /// Paths are tallied apart for each date and for each range between the market's `states`.
    Tally(std::vector<double> edges, std::vector<double> states, std::size_t dates,
          std::size_t replicates);

    void add_paths(const Portfolio& portfolio, const Sampling& sampling, PathRange paths,
                   Execution& execution);

    /// Adds one path's value. Threads may add at once to different sheets.
    void add(std::size_t sheet, std::size_t replicate, double loss, double weight);

    [[nodiscard]] std::size_t sheets() const { return sheets_.size(); }
    [[nodiscard]] std::size_t replicates() const { return replicates_; }
    /// Sheet date * (states + 1) + state.
    [[nodiscard]] const std::vector<Cell>& cells(std::size_t sheet) const {
        return sheets_.at(sheet);
    }

  private:
    void add_to(Cell& cell, std::size_t replicate, double loss, double weight) const;
    void add_round(const RoundLosses& outcome, std::size_t date);

    Cells cells_;
    std::vector<double> states_;
    std::size_t dates_;
    std::size_t replicates_;
    std::vector<std::vector<Cell>> sheets_;
};

} // namespace cdocore
