// Share a batch among threads.
#pragma once

#include "solver.hpp"
#include "team.hpp"

namespace fermat {

// `cores` is asked only if the work is worth a second thread.
void solve_batch(const Job &job, const std::function<Index()> &cores, Reporter &reporter);

} // namespace fermat
