#include "cdocore/recursion/window.hpp"

#include <algorithm>
#include <cstdint>
#include <iterator>

#include "cdocore/numerics/parallel.hpp"

namespace cdocore {

namespace {

/// Starting a pass over the masses is taken to cost as much as this many of them.
constexpr std::size_t pass_overhead = 64;

void add_tap(Taps& taps, std::size_t offset, double weight) {
    if (weight <= 0.0) {
        return;
    }
    auto after = taps.end(); // callers add in nearly rising order
    while (after != taps.begin() && std::prev(after)->offset > offset) {
        --after;
    }
    if (after != taps.begin() && std::prev(after)->offset == offset) {
        std::prev(after)->weight += weight;
    } else {
        taps.insert(after, {offset, weight});
    }
}

/// How many taps from `first` on share one pass over `size` masses. Taps far apart do not, as the
/// pass would mostly read padding.
std::size_t pass_length(const Taps& taps, std::size_t first, std::size_t size) {
    std::size_t length = 1;
    while (length < taps_per_pass && first + length < taps.size() &&
           taps[first + length].offset - taps[first].offset <= size + pass_overhead) {
        ++length;
    }
    return length;
}

} // namespace

void Window::add(const Window& other, double weight) {
    if (mass.empty()) {
        first = other.first;
    } else if (other.first < first) {
        mass.insert(mass.begin(), first - other.first, 0.0);
        first = other.first;
    }
    mass.resize(std::max(mass.size(), other.end() - first));
    double* start = mass.data() + (other.first - first);
    kernels().scale(other.mass.data(), weight, other.mass.size(), true, start);
}

void add_split(Taps& taps, double position, double mass) {
    const auto below = static_cast<std::size_t>(position);
    const double fraction = position - static_cast<double>(below);
    add_tap(taps, below, mass * (1.0 - fraction));
    add_tap(taps, below + 1, mass * fraction);
}

double whole_power(double base, std::size_t exponent) {
    double result = 1.0;
    for (; exponent > 0; exponent /= 2) {
        result *= exponent % 2 == 1 ? base : 1.0;
        base *= base;
    }
    return result;
}

void to_taps(const Window& window, Taps& taps) {
    taps.clear();
    for (std::size_t x = 0; x < window.mass.size(); ++x) {
        add_tap(taps, window.first + x, window.mass[x]);
    }
}

void Convolution::reset(double cutoff) {
    cutoff_ = cutoff;
    first_ = 0;
    begin_ = margin_;
    size_ = 1;
    current_.resize(std::max(current_.size(), begin_ + 1));
    current_[begin_] = 1.0;
}

void Convolution::reset(double cutoff, const std::vector<double>& values) {
    reset(cutoff);
    size_ = values.size();
    current_.resize(std::max(current_.size(), begin_ + size_));
    std::copy(values.begin(), values.end(), current_.data() + begin_);
}

void Convolution::truncate(std::size_t end) {
    size_ = std::min(size_, end > first_ ? end - first_ : 1);
}

const double* Convolution::padded(std::size_t reach) {
    margin_ = std::max(margin_, reach);
    if (begin_ < reach) {
        current_.insert(current_.begin(), reach - begin_, 0.0);
        begin_ = reach;
    }
    current_.resize(std::max(current_.size(), begin_ + size_ + reach));
    std::fill_n(current_.data() + (begin_ - reach), reach, 0.0);
    std::fill_n(current_.data() + begin_ + size_, reach, 0.0);
    return current_.data() + begin_;
}

void Convolution::convolve(const Taps& taps) {
    const std::size_t spread = taps.back().offset - taps.front().offset;
    padded(std::min(spread, size_ + pass_overhead));

    constexpr std::size_t line = 64; // whole cache lines are stored fastest
    std::size_t size = size_ + spread;
    next_.resize(std::max(next_.size(), margin_ + size + line / sizeof(double)));
    const auto address = reinterpret_cast<std::uintptr_t>(next_.data() + margin_);
    std::size_t begin = margin_ + (line - address % line) % line / sizeof(double);

    const bool several = pass_length(taps, 0, size_) < taps.size();
    if (several) {
        std::fill_n(next_.data() + begin, size, 0.0);
    }
    for (std::size_t t = 0; t < taps.size();) {
        work_ += size_ + pass_overhead;
        if (work_ > 1U << 20U) { // about a millisecond of work
            work_ = 0;
            checkpoint();
        }
        const std::size_t length = pass_length(taps, t, size_);
        Tap pass[taps_per_pass];
        for (std::size_t k = 0; k < length; ++k) {
            pass[k] = {taps[t + k].offset - taps[t].offset, taps[t + k].weight};
        }
        kernels().convolve(current_.data() + begin_, pass, length, size_ + pass[length - 1].offset,
                           several, next_.data() + begin + (taps[t].offset - taps.front().offset));
        t += length;
    }

    first_ += taps.front().offset;
    while (size > 1 && next_[begin + size - 1] < cutoff_) {
        --size;
    }
    while (size > 1 && next_[begin] < cutoff_) {
        ++begin;
        ++first_;
        --size;
    }
    current_.swap(next_);
    begin_ = begin;
    size_ = size;
}

void Convolution::raise(Taps& taps, std::size_t copies, double cutoff) {
    if (copies == 1) {
        return;
    }
    std::size_t bit = 1;
    while (2 * bit <= copies) {
        bit *= 2;
    }
    reset(cutoff / static_cast<double>(copies)); // squaring doubles what was dropped
    Taps so_far;
    for (; bit > 0; bit /= 2) {
        to_taps(result(), so_far);
        convolve(so_far);
        if ((copies & bit) != 0) {
            convolve(taps);
        }
    }
    to_taps(result(), taps);
}

Window Convolution::result() const {
    const double* masses = current_.data() + begin_;
    return {first_, std::vector<double>(masses, masses + size_)};
}

} // namespace cdocore
