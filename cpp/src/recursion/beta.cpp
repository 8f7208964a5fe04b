#include "cdocore/recursion/beta.hpp"

#include <algorithm>
#include <cmath>

#include "cdocore/numerics/parallel.hpp"
#include "cdocore/numerics/special.hpp"

namespace cdocore {

namespace {

/// log Gamma(x) less the leading terms of Stirling's formula, (x - 1/2) log x - x + log sqrt(2 pi).
double stirling_remainder(double x) {
    constexpr double series[] = {1.0 / 1188, -1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12};
    double sum = 0.0;
    // From 15 on, five terms of the series are exact to rounding. Gamma(x + 1) = x Gamma(x) gets
    // there.
    while (x < 15.0) {
        sum += (x + 0.5) * special::log((x + 1.0) / x) - 1.0;
        x += 1.0;
    }
    return sum + special::polynomial(series, 1.0 / (x * x)) / x;
}

class Beta {
  public:
    Beta(double a, double b)
        : a_(a), b_(b), mean_(a / (a + b)), rest_(b / (a + b)),
          log_peak_(0.5 * special::log(a * rest_ / 6.283185307179586) + stirling_remainder(a + b) -
                    stirling_remainder(a) - stirling_remainder(b)) {}

    /// x^a (1 - x)^b / B(a, b), written around the mean so that large shapes do not cancel.
    [[nodiscard]] double front(double x) const {
        if (x <= 0.0 || x >= 1.0) {
            return 0.0;
        }
        return special::exp(log_peak_ + a_ * special::log(x / mean_) +
                            b_ * special::log((1.0 - x) / rest_));
    }

    [[nodiscard]] double cdf(double x) const {
        const double scale = front(x);
        if (x < (a_ + 1.0) / (a_ + b_ + 2.0)) {
            return scale > 0.0 ? scale * fraction(x, a_, b_) / a_ : 0.0;
        }
        return scale > 0.0 ? 1.0 - scale * fraction(1.0 - x, b_, a_) / b_ : 1.0;
    }

  private:
    /// The continued fraction 8.17.22 of the NIST Digital Library, by Lentz's method.
    static double fraction(double x, double a, double b) {
        double value = 1.0;
        double numerators = 1.0;
        double denominators = 0.0;
        const auto step = [&](double term) {
            const auto guard = [](double v) { return std::abs(v) < 1e-300 ? 1e-300 : v; };
            denominators = 1.0 / guard(1.0 + term * denominators);
            numerators = guard(1.0 + term / numerators);
            value *= numerators * denominators;
            return std::abs(numerators * denominators - 1.0);
        };
        for (int k = 0; k < 100000; ++k) {
            const double m = k;
            const double odd = step(-(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)));
            const double even =
                step((m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)));
            if (odd + even < 1e-15) {
                break;
            }
        }
        return 1.0 / value;
    }

    double a_;
    double b_;
    double mean_;
    double rest_;
    double log_peak_;
};

} // namespace

double beta_cdf(double x, double a, double b) { return Beta(a, b).cdf(x); }

Window beta_on_lattice(double mean, double concentration, double units) {
    const auto cells = static_cast<std::size_t>(std::ceil(units));
    Window window{0, std::vector<double>(cells + 1, 0.0)};
    const auto place = [&](std::size_t cell, double mass, double moment) {
        const double upper =
            std::clamp(moment * units - static_cast<double>(cell) * mass, 0.0, mass);
        window.mass[cell] += mass - upper;
        window.mass[cell + 1] += upper;
    };
    const double deviation = std::sqrt(mean * (1.0 - mean) / (concentration + 1.0));
    if (deviation * units < 1e-4) { // far narrower than the lattice can show
        place(std::min(static_cast<std::size_t>(mean * units), cells - 1), 1.0, mean);
        return window;
    }
    const Beta beta(mean * concentration, (1.0 - mean) * concentration);
    double mass_below = 0.0;
    double moment_below = 0.0;
    for (std::size_t cell = 0; cell < cells; ++cell) {
        if (cell % 256 == 0) {
            checkpoint();
        }
        const double x = static_cast<double>(cell + 1) / units;
        const double mass = std::max(beta.cdf(x), mass_below);
        const double moment = mean * mass - beta.front(x) / concentration; // E[X; X < x]
        place(cell, mass - mass_below, moment - moment_below);
        mass_below = mass;
        moment_below = moment;
    }
    return window;
}

} // namespace cdocore
