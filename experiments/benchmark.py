"""Run `fj.solve` beside other geometric-median tools, from NumPy input to NumPy output.

Prints Markdown tables, and with --plot draws time against true error. Beside the fixed workloads
there are `random`, forty shapes drawn afresh, and `process`, whole processes.

    python -m experiments.benchmark [WORKLOAD ...] [--peers geomad] [--plot PATH] [--seed N]
"""

import argparse
import ctypes
import time
import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np

import fermat_jax as fj
from experiments import processes
from experiments.measure import machine, peak_memory, table_row, timed
from experiments.peers import PEERS
from experiments.workloads import WORKLOADS, random_workload

US = "fermat_jax"
REPEATS = 7
RANDOM_WORKLOADS = 40
PATIENCE = 12  # seconds after which a tool gets no more runs of a workload


@dataclass
class Entry:
    tool: str
    call: object
    points: np.ndarray  # the part of the workload that the tool is given
    scale: float  # from its time to that of the whole workload
    times: list = field(default_factory=list)
    first: float = np.nan
    memory: float = np.nan
    error: float = np.nan

    @property
    def time(self):
        return np.median(self.times) * self.scale


def ours(points, eps, policy, backend):
    solution = fj.solve(points, eps=eps, nan_policy=policy, backend=backend)
    if not (solution.certified.all() if points.ndim > 2 else solution.certified):
        raise SystemExit("an answer was not certified")
    return solution.point


def release_free_memory():
    """So that a peak is not hidden by what the allocator kept from earlier calls."""
    getattr(ctypes.CDLL(None), "malloc_trim", lambda pad: None)(0)


def measure(workload, peers):
    points = workload.make(np.random.default_rng(0))
    policy = "omit" if np.isnan(points).any() else "raise"
    given = points[0] if len(points) == 1 else points
    entries = [Entry(US, partial(ours, given, workload.eps, policy, workload.backend), points, 1)]
    for peer in peers:
        part = points[: peer.most_instances, : peer.most_foci]
        call = partial(peer.run, peer.prepare(part), workload.eps)
        entries.append(Entry(peer.name, call, part, points.size / part.size))
    for entry in entries:
        entry.first, answer = timed(entry.call)
        answer = np.reshape(answer, (len(entry.points), -1))
        entry.error = fj.certify(entry.points, candidate=answer, nan_policy=policy).max()
        release_free_memory()
        entry.memory = peak_memory(entry.call)
    for _ in range(REPEATS):
        for entry in entries:
            if sum(entry.times) * workload.calls < PATIENCE:
                seconds, _ = timed(lambda e=entry: [e.call() for _ in range(workload.calls)])
                entry.times.append(seconds / workload.calls)
    return entries


def report(workload, entries):
    for entry in entries:
        ratio = entry.time / entries[0].time
        verdict = "met" if ratio >= workload.target else "MISSED"
        target = (
            f" (target {workload.target:.2g}: {verdict})" if entry.tool == workload.rival else ""
        )
        print(
            f"| {workload.name if entry.tool == US else ''} | {entry.tool} "
            f"| {entry.time * 1e3:,.{0 if entry.time > 0.01 else 3}f}{'*' * (entry.scale > 1)} "
            f"| {ratio:,.{1 if ratio > 1 else 2}f}{target} | {entry.first:.2f} "
            f"| {entry.memory:.0f} | {entry.error:.0e} |",
            flush=True,
        )


def random_workloads(peers, seed):
    """Beside the peers that take a batch in one call. Each must be 1.5 times geomad's speed."""
    peers = [peer for peer in peers if peer.name in ("geomad", "numba Weiszfeld")]
    rng, ratios = np.random.default_rng(seed), []
    print(f"\nRandom workloads, --seed {seed}\n")
    print(table_row("Instances × k × d", "Ours (ms)", *(f"{p.name} / ours" for p in peers)))
    print("|---" + "|--:" * (len(peers) + 1) + "|")
    for _ in range(RANDOM_WORKLOADS):
        name, points = random_workload(rng)
        calls = [partial(ours, points, 1e-9, "raise", "auto")]
        calls += [partial(peer.run, peer.prepare(points), 1e-9) for peer in peers]
        us, *them = (settled_time(call) for call in calls)
        ratios.append(np.array(them) / us)
        print(table_row(name, f"{us * 1e3:.2f}", *(f"{r:.1f}" for r in ratios[-1])), flush=True)
    summaries = {"Least": np.min(ratios, 0), "Geometric mean": np.exp(np.log(ratios).mean(0))}
    for name, summary in summaries.items():
        print(table_row(name, "", *(f"{ratio:.1f}" for ratio in summary)))


def settled_time(call):
    """The median of several runs in a row. The peers' idle threads spin, so they get a rest."""
    time.sleep(0.03)
    repeats = int(np.clip(0.1 / timed(call)[0], 3, 15))
    return np.median([timed(call)[0] for _ in range(repeats)])


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure((2.5 * len(results), 3.4), layout="constrained")
    axes = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    colours = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#555555"]
    for ax, (workload, entries) in zip(axes, results, strict=True):
        ax.axhline(workload.eps, color="0.6", linestyle=":", label="our eps")
        for entry, colour, marker in zip(entries, colours, "*s^Do", strict=False):
            size = 170 if entry.tool == US else 40
            ax.scatter(entry.time, entry.error, size, colour, marker=marker, label=entry.tool)
        ax.set(xscale="log", yscale="log", title=workload.name, xlabel="time (s)")
        ax.margins(0.15)
        ax.tick_params(which="minor", labelbottom=False)
    axes[0].set_ylabel("worst distance from the true answer")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    figure.savefig(path, dpi=130)


def fixed_workloads(workloads, peers, picture):
    header = "Warm (ms)", "Its time / ours", "First call (s)", "Peak MB", "Worst error"
    print("\n" + table_row("Workload", "Tool", *header))
    print("|---|---|--:|--:|--:|--:|--:|")
    results = []
    for workload in workloads:
        own = workload.backend == "auto"
        entries = measure(workload, [peer for peer in peers if own or peer.name == workload.rival])
        report(workload, entries)
        results += [(workload, entries)] * own
    print("\n\\* Timed on part of the workload and scaled; the other columns are for that part.")
    if picture:
        plot(results, picture)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*(workload.name for workload in WORKLOADS), "random", "process"]
    parser.add_argument("workloads", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--seed", type=int, default=np.random.default_rng().integers(10**6))
    parser.add_argument("--peers", nargs="*", choices=[peer.name for peer in PEERS])
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(names):
        parser.error(f"unknown workload {unknown.pop()!r}")
    peers = [p for p in PEERS if arguments.peers is None or p.name in arguments.peers]
    warnings.filterwarnings("ignore", module="hdmedians|geom_median")
    print(machine())
    if chosen := [workload for workload in WORKLOADS if workload.name in arguments.workloads]:
        fixed_workloads(chosen, peers, arguments.plot)
    if "random" in arguments.workloads:
        random_workloads(peers, arguments.seed)
    if "process" in arguments.workloads:
        processes.main()


if __name__ == "__main__":
    main()
