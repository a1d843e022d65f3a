#include "team.hpp"

#include <pthread.h>

#include <exception>
#include <optional>
#include <stdexcept>
#include <system_error>
#include <thread>
#include <vector>

namespace fermat {
namespace {

constexpr std::chrono::milliseconds REPORT_EVERY{50};

// The threads that are at work for any call. The child of a fork has none.
std::atomic<Index> busy{0};
[[maybe_unused]] const int FORK_HANDLER = pthread_atfork(nullptr, nullptr, [] { busy = 0; });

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

void Watch::report_if_due() {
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
                if (thread == 0) watch_.report_if_due();
            }
        } catch (const std::exception &) {
            if (!failed.exchange(true)) failure = std::current_exception();
        }
        --busy;
    };

    std::vector<std::thread> helpers;
    helpers.reserve(std::size_t(std::max(std::min(threads_, count) - 1, Index{0})));
    ++busy;
    for (Index thread = 1; thread < std::min(threads_, count) && busy < cores_; ++thread) {
        ++busy;
        try {
            helpers.emplace_back(work, thread);
        } catch (const std::exception &) {
            // The system has no more threads to give, and those that we have will do.
            --busy;
            break;
        }
    }
    work(0);
    for (std::thread &helper : helpers) helper.join();
    if (failure) std::rethrow_exception(failure);
}

} // namespace fermat
