// Instances are taken in order of size. Threads share out the small and middling ones, and then
// work together on each of the largest. No result depends on the number of threads.

#include "schedule.hpp"

#include <numeric>

namespace fermat {
namespace {

// Work is counted in coordinates.
constexpr Index TASK = Index{1} << 13, LONGEST_TASK = Index{1} << 17;
// Starting a thread costs about as much as solving this much, or making one pass over this much.
constexpr Index WORTH_A_THREAD = Index{1} << 15, PASS_WORTH_A_THREAD = Index{1} << 18;
// Instances beyond this are shared even if there are many, or Ctrl-C would have to wait.
constexpr Index ALWAYS_SHARED = Index{1} << 24;

Index work_of(Index k, Index d) { return (k + 12) * d; }

// The instances in order of size. A dense batch needs no list.
class Order {
  public:
    explicit Order(const Batch &batch) : batch_(batch) {
        if (!batch.is_ragged()) return;
        // A counting sort of all the sizes up to BLOCK, and a comparison sort of the few beyond.
        const auto bin = [&](Index id) { return std::size_t(std::min(batch.size(id), BLOCK + 1)); };
        std::vector<std::size_t> next(BLOCK + 3);
        for (Index id = 0; id < batch.n; ++id) ++next[bin(id) + 1];
        std::partial_sum(next.begin(), next.end(), next.begin());
        ids_.resize(std::size_t(batch.n));
        for (Index id = 0; id < batch.n; ++id) ids_[next[bin(id)]++] = id;
        std::sort(ids_.begin() + Index(next[BLOCK]), ids_.end(),
                  [&](Index a, Index b) { return batch.size(a) < batch.size(b); });
    }

    Index id(Index place) const { return ids_.empty() ? place : ids_[std::size_t(place)]; }
    Index size(Index place) const { return batch_.size(id(place)); }

    // The number of instances whose size passes a test that only the smaller ones pass.
    template <class Test> Index count_while(Test test) const {
        Index low = 0, high = batch_.n;
        while (low < high) {
            const Index middle = (low + high) / 2;
            if (test(size(middle))) low = middle + 1;
            else high = middle;
        }
        return low;
    }

    Index work() const {
        if (ids_.empty()) return batch_.n * work_of(batch_.whole.k, batch_.whole.d);
        Index total = 0;
        for (Index id = 0; id < batch_.n; ++id) total += work_of(batch_.size(id), batch_.whole.d);
        return total;
    }

  private:
    const Batch &batch_;
    std::vector<Index> ids_;
};

} // namespace

void solve_batch(const Job &job, const std::function<Index()> &cores, Reporter &reporter) {
    const Order order(job.batch);
    const Index n = job.batch.n, d = job.batch.whole.d, work = order.work();
    const Index available = work >= 2 * WORTH_A_THREAD ? cores() : 1;
    const Index threads = std::clamp(work / WORTH_A_THREAD, Index{1}, available);

    const Index small = order.count_while([&](Index k) { return Solver::is_small(k, d); });
    Index alone = order.count_while([&](Index k) { return k * d < 2 * PASS_WORTH_A_THREAD; });
    if (n - alone >= 4 * threads)
        alone = order.count_while([&](Index k) { return k * d <= ALWAYS_SHARED; });

    // A task is the places from one cut up to the next.
    std::vector<Index> cuts{0};
    const Index task = std::clamp(work / (32 * threads), TASK, LONGEST_TASK);
    for (Index place = 0; place < alone; cuts.push_back(place)) {
        const Index unit = place < small ? Solver::GROUP : 1, end = place < small ? small : alone;
        Index count = unit * std::max(task / (unit * work_of(order.size(place), d)), Index{1});
        while (count > unit &&
               order.size(std::min(place + count, end) - 1) > 2 * order.size(place) + 12)
            count = (count / unit + 1) / 2 * unit;
        place = std::min(place + count, end);
    }
    std::vector<std::unique_ptr<Solver>> solvers(static_cast<std::size_t>(threads));
    const auto solver_of = [&](Index thread) -> Solver & {
        std::unique_ptr<Solver> &solver = solvers[std::size_t(thread)];
        if (!solver) solver = std::make_unique<Solver>(job);
        return *solver;
    };

    const Index tasks = Index(cuts.size()) - 1;
    Team(threads, available, reporter).for_each_on(tasks, [&](Index number, Index thread) {
        // The largest go first, so that the threads end together.
        const std::size_t at = std::size_t(job.batch.is_ragged() ? tasks - 1 - number : number);
        const Index first = cuts[at], last = cuts[at + 1];
        Solver &solver = solver_of(thread);
        for (Index place = first; place < last && place >= small; ++place)
            solver.solve_one(order.id(place), nullptr);
        for (Index place = first; place < last && place < small; place += Solver::GROUP) {
            Index ids[Solver::GROUP];
            const Index count = std::min(Solver::GROUP, last - place);
            for (Index i = 0; i < count; ++i) ids[i] = order.id(place + i);
            solver.solve_group(ids, count);
        }
        reporter.add_done(last - first);
    });

    for (Index place = alone; place < n; ++place) {
        const Index size = order.size(place) * d;
        Team team(std::min(size / PASS_WORTH_A_THREAD, available), available, reporter,
                  size / ALWAYS_SHARED);
        solver_of(0).solve_one(order.id(place), &team);
        reporter.add_done(1);
    }
}

} // namespace fermat
