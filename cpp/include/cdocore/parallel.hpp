// The one parallel loop. It owns the thread count, exceptions, interruption and forking.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <utility>

namespace cdocore {

/// How one call into the core runs.
class Execution {
  public:
    /// Does task `index` on thread `worker`, which is below threads().
    using Task = std::function<void(std::size_t index, std::size_t worker)>;

    /// Zero threads means all that OpenMP offers. `poll` is called now and then on the calling
    /// thread, and stops the work by throwing.
    explicit Execution(std::size_t threads, std::function<void()> poll = {});

    [[nodiscard]] std::size_t threads() const { return threads_; }

    /// Runs tasks 0 to count - 1 in any order and rethrows the first exception. Results must not
    /// depend on which worker ran a task.
    void run(std::size_t count, const Task& task);

    /// Throws if the work should stop. Long tasks call this between their steps.
    void checkpoint(std::size_t worker);

  private:
    std::size_t threads_;
    std::function<void()> poll_;
    std::chrono::steady_clock::time_point last_poll_;
    std::atomic<bool> stopped_{false};
};

bool has_openmp();

} // namespace cdocore
