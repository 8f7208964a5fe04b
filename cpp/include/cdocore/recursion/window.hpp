// Distributions on the loss lattice, of which only the part that holds mass is stored.
#pragma once

#include <cstddef>
#include <vector>

#include "cdocore/numerics/kernels.hpp"

namespace cdocore {

/// The masses of consecutive lattice points from `first` on. All other points have none.
struct Window {
    std::size_t first = 0;
    std::vector<double> mass;

    [[nodiscard]] std::size_t end() const { return first + mass.size(); }
    [[nodiscard]] double at(std::size_t point) const {
        return point >= first && point < end() ? mass[point - first] : 0.0;
    }
    /// Adds weight * other.
    void add(const Window& other, double weight);
};

/// A sparse distribution, by rising offset. As in a filter, each of its terms is called a tap.
using Taps = std::vector<Tap>;

/// Puts mass at a position between lattice points on its two neighbours, keeping its mean.
void add_split(Taps& taps, double position, double mass);

/// base^exponent by repeated squaring, which unlike std::pow gives the same bits everywhere.
double whole_power(double base, std::size_t exponent);

void to_taps(const Window& window, Taps& taps);

/// The distribution of a sum of independent losses, built up one term at a time.
class Convolution {
  public:
    /// Starts again from a certain loss of zero. Masses below `cutoff` at either end are dropped.
    void reset(double cutoff);
    /// Starts from any values at the points from zero up.
    void reset(double cutoff, const std::vector<double>& values);
    void convolve(const Taps& taps);
    /// Forgets the points from `end` on, but keeps at least one.
    void truncate(std::size_t end);

    [[nodiscard]] std::size_t first() const { return first_; }
    [[nodiscard]] std::size_t size() const { return size_; }
    /// The masses, with at least `reach` zeros on either side.
    const double* padded(std::size_t reach);
    [[nodiscard]] Window result() const;

    /// Turns `taps` into the distribution of the sum of so many independent copies, by repeated
    /// squaring. The convolution is used up.
    void raise(Taps& taps, std::size_t copies, double cutoff);

  private:
    double cutoff_ = 0.0;
    std::size_t first_ = 0; // the lattice point that current_[begin_] stands for
    std::size_t begin_ = 0;
    std::size_t size_ = 0;
    std::size_t margin_ = 0; // room left of the masses, for zero padding
    std::size_t work_ = 0;   // since the last checkpoint
    std::vector<double> current_;
    std::vector<double> next_;
};

} // namespace cdocore
