// Threads. They last for one `for_each`, so none is left between calls, or to be lost in a fork.
#pragma once

#include <atomic>
#include <cfenv>
#include <chrono>

#include "proof.hpp"

namespace fermat {

// Sets the thread to round to nearest and keep subnormals, which another library may have changed,
// and restores its settings afterwards.
class StandardArithmetic {
  public:
    StandardArithmetic();
    ~StandardArithmetic();
    StandardArithmetic(const StandardArithmetic &) = delete;
    StandardArithmetic &operator=(const StandardArithmetic &) = delete;

  private:
    std::fenv_t before_;
    bool changed_;
};

// Tells the caller of progress now and then, on the caller's own thread. `report` may throw.
class Reporter {
  public:
    // A report is due after a while, or once `step` more instances are done.
    Reporter(std::function<void(Index)> report, Index step)
        : report_(std::move(report)), step_(step) {}
    void add_done(Index instances) { done_.fetch_add(instances, std::memory_order_relaxed); }
    void report_if_due();

  private:
    using Clock = std::chrono::steady_clock;
    std::function<void(Index)> report_;
    Index step_, reported_ = 0;
    std::atomic<Index> done_{0};
    Clock::time_point last_ = Clock::now();
};

class Team final : public Workers {
  public:
    // Uses up to `threads`, the caller's among them. Calls that run at once, as under Dask, start
    // no more threads than bring all of theirs to `cores`.
    // A job is cut into at least `least_tasks`, between which progress is reported.
    Team(Index threads, Index cores, Reporter &reporter, Index least_tasks = 1)
        : threads_(threads), cores_(cores), least_tasks_(least_tasks), reporter_(reporter) {}

    Index tasks_wanted() const override;
    void for_each(Index count, const std::function<void(Index)> &task) override;
    // A task is also told its thread's number. The first exception ends the work, and is rethrown.
    void for_each_on(Index count, const std::function<void(Index task, Index thread)> &task);

  private:
    Index threads_, cores_, least_tasks_;
    Reporter &reporter_;
};

} // namespace fermat
