// The one parallel loop. It owns the thread count, exceptions, interruption and forking.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

namespace cdocore {

/// How one call into the core runs.
class Execution {
  public:
    /// Does task `index` on thread `worker`, which is below threads().
    using Task = std::function<void(std::size_t index, std::size_t worker)>;

    /// Zero threads means all that OpenMP offers. `poll` is called now and then on the calling
    /// thread with the part of the work that is done, or -1 if that is unknown. It stops the work
    /// by throwing.
    explicit Execution(std::size_t threads, std::function<void(double)> poll = {});

    /// The next runs take the work from one part of the whole to another.
    void cover(double from, double to) {
        done_ = from_ = from;
        to_ = to;
    }

    [[nodiscard]] std::size_t threads() const { return threads_; }

    /// Runs tasks 0 to count - 1 in any order and rethrows the first exception. Results must not
    /// depend on which worker ran a task.
    void run(std::size_t count, const Task& task);

  private:
    friend void checkpoint();

    /// Marks the calling thread as a worker while it lives.
    class Membership {
      public:
        Membership(Execution* execution, std::size_t worker);
        ~Membership();
        Membership(const Membership&) = delete;
        Membership& operator=(const Membership&) = delete;

      private:
        std::pair<Execution*, std::size_t> before_;
    };

    std::size_t threads_;
    std::function<void(double)> poll_;
    double from_ = -1.0;
    double to_ = -1.0;
    double done_ = -1.0; // only worker 0 touches it during a run
    std::chrono::steady_clock::time_point last_poll_;
    std::atomic<bool> stopped_{false};
    Membership caller_{this, 0};
};

/// Throws if the work that this thread is doing should stop. Long loops call it between steps.
void checkpoint();

/// A vector of zeros, written in pieces so that Ctrl-C can stop the filling of a huge one.
std::vector<double> many_zeros(std::size_t count);

bool has_openmp();

} // namespace cdocore
