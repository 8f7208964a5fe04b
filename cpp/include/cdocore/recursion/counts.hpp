// How many of a run of names default, in a group of states at once. Halves of the run are counted
// by themselves and then convolved, so that only the counts that hold mass are ever multiplied.
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/model/portfolio.hpp"
#include "cdocore/recursion/window.hpp"

namespace cdocore {

/// Holds scratch space, so each thread needs its own.
class DefaultCounts {
  public:
    /// Of so many copies of obligors [first, end), which have one loan each.
    DefaultCounts(const Portfolio& portfolio, const std::vector<std::size_t>& copies,
                  std::size_t first, std::size_t end);

    /// In group_size states. Masses below each state's cutoff are dropped.
    void find(const States& states, const Group& cutoffs);

    /// The distribution in one of those states.
    void distribution(std::size_t lane, Window& out) const;
    /// In all of them: the chance of at most each count, from none to every name.
    void distribution(std::vector<Group>& out) const;

  private:
    /// The masses of the counts from `lowest` on lie at `start` in the store, between zeros.
    struct Part {
        std::size_t start;
        std::size_t size;
        std::size_t lowest;
        std::size_t leaves;
    };

    Group* room(std::size_t size);
    void push(std::size_t size, std::size_t lowest, std::size_t leaves);
    void merge(const Group& cutoffs);

    const Copula* copula_;
    std::vector<Sensitivity> names_;
    std::vector<Group> store_;
    std::size_t free_ = 0;
    std::vector<Part> parts_;
};

} // namespace cdocore
