#include "team.hpp"

#include <pthread.h>
#include <sched.h>

#include <condition_variable>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace fermat {
namespace {

constexpr std::chrono::milliseconds REPORT_EVERY{50};

// The threads that are at work for any call. The child of a fork has none.
std::atomic<Index> busy{0};
[[maybe_unused]] const int FORK_HANDLER = pthread_atfork(nullptr, nullptr, [] { busy = 0; });

// If no core is idle, Linux may queue a new thread behind its parent for milliseconds.
void keep_off_this_core([[maybe_unused]] std::thread &helper) {
#if defined(__GLIBC__)
    cpu_set_t others;
    const int here = sched_getcpu();
    if (here < 0 || sched_getaffinity(0, sizeof others, &others) != 0) return;
    CPU_CLR(here, &others);
    if (CPU_COUNT(&others) > 0)
        pthread_setaffinity_np(helper.native_handle(), sizeof others, &others);
#endif
}

// On a busy machine a helper may not start until the work is over, and is then not waited for. It
// may touch the caller's memory only between `enter` and `leave`.
class Gate {
  public:
    bool enter() {
        const std::lock_guard<std::mutex> lock(mutex_);
        inside_ += open_;
        return open_;
    }

    void leave() {
        const std::lock_guard<std::mutex> lock(mutex_);
        if (--inside_ == 0) emptied_.notify_one();
    }

    // No helper gets in, or so ends, during `work`.
    template <class Work> void holding(Work work) {
        const std::lock_guard<std::mutex> lock(mutex_);
        work();
    }

    // Returns once no helper is inside. That is usually sooner than a sleeping thread would wake.
    void close() {
        std::unique_lock<std::mutex> lock(mutex_);
        open_ = false;
        lock.unlock();
        const auto until = std::chrono::steady_clock::now() + SPIN;
        while (inside_ > 0 && std::chrono::steady_clock::now() < until) continue;
        lock.lock();
        emptied_.wait(lock, [&] { return inside_ == 0; });
    }

  private:
    static constexpr std::chrono::microseconds SPIN{300};
    std::mutex mutex_;
    std::condition_variable emptied_;
    std::atomic<int> inside_{0};
    bool open_ = true;
};

} // namespace

StandardArithmetic::StandardArithmetic() : before_(), changed_(!is_standard_arithmetic()) {
    if (!changed_) return;
    std::fegetenv(&before_);
    std::fesetenv(FE_DFL_ENV);
    if (is_standard_arithmetic()) return;
    std::fesetenv(&before_);
    throw std::runtime_error(
        "this thread cannot be set to IEEE 754 arithmetic, so nothing can be proven");
}

StandardArithmetic::~StandardArithmetic() {
    if (changed_) std::fesetenv(&before_);
}

void Reporter::report_if_due() {
    const Index done = done_.load(std::memory_order_relaxed);
    if (done - reported_ < step_ && Clock::now() - last_ < REPORT_EVERY) return;
    // The report runs other people's code, which must not change this thread's arithmetic.
    std::fenv_t ours;
    std::fegetenv(&ours);
    report_(reported_ = done);
    std::fesetenv(&ours);
    last_ = Clock::now();
}

Index Team::tasks_wanted() const {
    return Index{1} << tree_depth(std::max(8 * threads_, least_tasks_));
}

void Team::for_each(Index count, const std::function<void(Index)> &task) {
    for_each_on(count, [&](Index number, Index) { task(number); });
}

void Team::for_each_on(Index count, const std::function<void(Index, Index)> &task) {
    std::atomic<Index> next{0};
    std::atomic<bool> failed{false};
    std::exception_ptr failure;
    const auto work = [&](Index thread) {
        try {
            const StandardArithmetic arithmetic;
            // A helper makes way when other calls have begun.
            while (!failed && (thread == 0 || busy <= cores_)) {
                const Index number = next++;
                if (number >= count) break;
                task(number, thread);
                if (thread == 0) reporter_.report_if_due();
            }
        } catch (const std::exception &) {
            if (!failed.exchange(true)) failure = std::current_exception();
        }
        --busy;
    };

    ++busy;
    const auto gate = std::make_shared<Gate>();
    for (Index thread = 1; thread < std::min(threads_, count) && busy < cores_; ++thread) {
        ++busy;
        try {
            gate->holding([&] {
                std::thread helper([gate, thread, &work] {
                    if (gate->enter()) work(thread), gate->leave();
                    else --busy;
                });
                keep_off_this_core(helper);
                helper.detach();
            });
        } catch (const std::exception &) {
            // The system has no more threads to give, and those that we have will do.
            --busy;
            break;
        }
    }
    work(0);
    gate->close();
    if (failure) std::rethrow_exception(failure);
}

} // namespace fermat
