"""Weaken each budget, depth and outward rounding of the trusted code, one at a time.

    python -m experiments.mutations                    # all of _arithmetic and _proof
    python -m experiments.mutations pairs.py curves/   # the files whose paths hold these

Each mutant meets those of the tests marked `bounds` that reach its site. The run fails if one
survives that docs/slack.md does not account for, or if an entry of that page is stale.
"""

import argparse
import json
import os
import sys
from collections import defaultdict

import pytest

from experiments.mutations import slack
from experiments.mutations.sites import ROOT
from experiments.mutations.switches import PythonSwitches
from experiments.mutations.trials import trial, warm_up

# Which test last killed each mutant. That one is tried first; the outcome does not depend on it.
_KILLERS = ROOT / "build" / "mutations" / "killers.json"
_ADVERSARIAL_SUMS = ROOT / "tests" / "proof" / "test_adversarial_sums.py"


class Campaign:
    """A pytest plug-in that takes over once the tests are collected."""

    def __init__(self, switches, sites, verbose):
        self.switches, self.sites, self.verbose = switches, sites, verbose
        self.survivors = None
        self.blind_to_depth = []

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            return None
        reaching = self._reaching(
            [test for test in session.items if test.get_closest_marker("bounds")]
        )
        killers = json.loads(_KILLERS.read_text()) if _KILLERS.exists() else {}
        self.survivors = []
        for site in self.sites:
            tests = sorted(reaching[site], key=lambda test: test.nodeid != killers.get(str(site)))
            result = trial(tests, self.switches, [site]) if tests else None
            if result and result.failed:
                killers[str(site)] = result.failed
                if self.verbose:
                    print(f"{site}\n    killed by {result.failed}: {result.cause}", flush=True)
            else:
                self.survivors.append(site)
        _KILLERS.parent.mkdir(parents=True, exist_ok=True)
        _KILLERS.write_text(json.dumps(killers, indent=0, ensure_ascii=False))
        self._without_depths([test for test in session.items if test.path == _ADVERSARIAL_SUMS])
        return True

    def _without_depths(self, tests):
        """With every depth of summation zero, each of these solves must make a false claim."""
        depths = [site for switch in self.switches for site in switch.sites if site.is_depth]
        for test in tests:
            result = trial([test], self.switches, depths)
            if not (
                result.failed and result.cause.startswith(("AssertionError: assert [", "assert ["))
            ):
                self.blind_to_depth.append(test.nodeid)

    def _reaching(self, tests):
        """For each site the tests that reach it, the quickest first."""
        runs = {test: trial([test], self.switches) for test in tests}
        reaching = defaultdict(list)
        for test, run in sorted(runs.items(), key=lambda pair: pair[1].seconds):
            if run.failed:
                pytest.exit(f"{test.nodeid} fails with nothing weakened: {run.cause}")
            for site in run.reached:
                reaching[site].append(test)
        wanted = {test for site in self.sites for test in reaching[site]}
        warm_up([test for test in tests if test in wanted and not runs[test].started_threads])
        return reaching


def marked_files():
    tests = sorted((ROOT / "tests").rglob("test_*.py"))
    return [str(path) for path in tests if "pytest.mark.bounds" in path.read_text()]


def report(campaign, accounts):
    """Print the outcome, and return whether it is a success."""
    sites, survivors = campaign.sites, campaign.survivors
    print("\n| File | Mutants | Killed |\n|---|--:|--:|")
    for file in dict.fromkeys(site.file for site in sites):
        its = [site for site in sites if site.file == file]
        print(f"| `{file}` | {len(its)} | {sum(site not in survivors for site in its)} |")
    seconds = sum(os.times()[:4])
    print(f"| All, in {seconds:.0f} CPU seconds | {len(sites)} | {len(sites) - len(survivors)} |\n")
    faults = [f"survives: {site}" for site in slack.unaccounted(survivors, accounts)]
    faults += [f"stale entry: {entry}" for entry in slack.stale(sites, survivors, accounts)]
    faults += [f"no false claim with depths of zero: {test}" for test in campaign.blind_to_depth]
    print("\n".join(faults) or "docs/slack.md accounts for every survivor, and for nothing else.")
    return not faults


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", help="parts of paths; by default, every trusted file")
    parser.add_argument("--list", action="store_true", help="print the sites, and run nothing")
    parser.add_argument("--tests", nargs="+", help="take the marked tests from these files alone")
    parser.add_argument("-v", "--verbose", action="store_true", help="say what kills each mutant")
    options = parser.parse_args()

    def is_chosen(file):
        return not options.files or any(part in file for part in options.files)

    switches = [PythonSwitches()]
    sites = [site for switch in switches for site in switch.sites if is_chosen(site.file)]
    if not sites:
        parser.error(f"no trusted file with a site has any of {options.files} in its path")
    if options.list:
        print("\n".join(map(str, sites)))
        return True
    for switch in switches:
        switch.install()
    campaign = Campaign(switches, sites, options.verbose)
    flags = ["-s", "--tb=line", "-p", "no:cacheprovider", "-p", "no:xdist", "-qq"]
    tests = options.tests or marked_files()
    if is_chosen("_arithmetic/sums.py") and not options.tests:
        tests.append(str(_ADVERSARIAL_SUMS))
    pytest.main([*flags, *tests], plugins=[campaign])
    files = {site.file for site in sites}
    accounts = [
        entry
        for entry in slack.entries(slack.PAGE.read_text())
        if not options.files or any(map(entry.is_about, files))
    ]
    return campaign.survivors is not None and report(campaign, accounts)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
