#include "cdocore/numerics/parallel.hpp"

#include <algorithm>
#include <exception>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#if __has_include(<pthread.h>)
#include <pthread.h>
#define CDOCORE_CAN_FORK
#endif
#endif

namespace cdocore {

namespace {

struct Stopped : std::exception {};

thread_local Execution* current = nullptr;
thread_local std::size_t current_worker = 0;

/// The calling thread has run out of tasks, but only it can hear of an interruption, so it keeps
/// polling. It spins for 5 ms, so that short loops end promptly, and then sleeps between polls.
void wait_for(const std::atomic<std::size_t>& busy) {
    const auto start = std::chrono::steady_clock::now();
    while (busy > 0) {
        checkpoint();
        if (std::chrono::steady_clock::now() - start < std::chrono::milliseconds(5)) {
            std::this_thread::yield();
        } else {
            std::this_thread::sleep_for(std::chrono::microseconds(200));
        }
    }
}

#ifdef CDOCORE_CAN_FORK
// libgomp's threads do not survive a fork, and a child that waits for them hangs.
std::atomic<bool> in_forked_child{false};
[[maybe_unused]] const int fork_handler =
    pthread_atfork(nullptr, nullptr, [] { in_forked_child = true; });
#endif

std::size_t usable_threads([[maybe_unused]] std::size_t wanted) {
#ifdef CDOCORE_CAN_FORK
    if (in_forked_child) {
        return 1;
    }
#endif
#ifdef _OPENMP
    return wanted > 0 ? wanted : static_cast<std::size_t>(omp_get_max_threads());
#else
    return 1;
#endif
}

std::size_t worker_number() {
#ifdef _OPENMP
    return static_cast<std::size_t>(omp_get_thread_num());
#else
    return 0;
#endif
}

} // namespace

Execution::Execution(std::size_t threads, std::function<void(double)> poll)
    : threads_(usable_threads(threads)), poll_(std::move(poll)),
      last_poll_(std::chrono::steady_clock::now()) {}

Execution::Membership::Membership(Execution* execution, std::size_t worker)
    : before_(std::exchange(current, execution), std::exchange(current_worker, worker)) {}

Execution::Membership::~Membership() {
    current = before_.first;
    current_worker = before_.second;
}

void checkpoint() {
    Execution* const execution = current;
    if (execution == nullptr) {
        return;
    }
    if (execution->stopped_.load(std::memory_order_relaxed)) {
        throw Stopped();
    }
    if (current_worker == 0 && execution->poll_) {
        const auto now = std::chrono::steady_clock::now();
        // Polling takes the GIL, so it happens at most twenty times a second.
        if (now - execution->last_poll_ > std::chrono::milliseconds(50)) {
            execution->last_poll_ = now;
            execution->poll_(execution->done_);
        }
    }
}

void Execution::run(std::size_t count, const Task& task) {
    std::atomic<std::size_t> next{0};
    std::exception_ptr failure;
    std::atomic<std::size_t> busy{0}; // workers besides the calling thread
    const auto work = [&](std::size_t worker) {
        const Membership member(this, worker);
        const std::size_t helps = worker == 0 ? 0 : 1;
        busy += helps;
        try {
            for (std::size_t index = next++; index < count; index = next++) {
                if (worker == 0) {
                    const double part = static_cast<double>(index) / static_cast<double>(count);
                    done_ = std::max(done_, from_ + (to_ - from_) * part);
                }
                checkpoint();
                task(index, worker);
            }
            if (worker == 0) {
                wait_for(busy);
            }
        } catch (...) {
            if (!stopped_.exchange(true)) {
                failure = std::current_exception();
            }
        }
        busy -= helps;
    };
    const auto team = static_cast<int>(std::min(threads_, count));
    if (team <= 1) {
        work(0);
    } else {
#pragma omp parallel num_threads(team)
        work(worker_number());
    }
    if (failure) {
        std::rethrow_exception(failure);
    }
}

std::vector<double> many_zeros(std::size_t count) {
    std::vector<double> zeros;
    zeros.reserve(count);
    while (zeros.size() < count) {
        checkpoint();
        zeros.resize(std::min(count, zeros.size() + (std::size_t{1} << 20U)));
    }
    return zeros;
}

bool has_openmp() {
#ifdef _OPENMP
    return true;
#else
    return false;
#endif
}

} // namespace cdocore
