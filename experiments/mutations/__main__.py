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
from itertools import groupby

import pytest

from experiments.mutations import slack
from experiments.mutations.native_switches import NativeSwitches
from experiments.mutations.python_switches import PythonSwitches
from experiments.mutations.sites import BUILD, ROOT
from experiments.mutations.trials import trial, warm_up

# Which test last killed each mutant. That one is tried first; the outcome does not depend on it.
_KILLERS = BUILD / "killers.json"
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
        marked = [test for test in session.items if test.get_closest_marker("bounds")]
        self.survivors = self._survivors(self._reaching(marked))
        self._without_depths([test for test in session.items if test.path == _ADVERSARIAL_SUMS])
        return True

    def _reaching(self, tests):
        """For each site the tests that reach it, the quickest first."""
        runs = {}
        for _, group in groupby(tests, lambda test: test.path):
            found = trial(some := list(group), self.switches)
            if found[-1].failure:
                pytest.exit(f"{found[-1].name} fails with nothing weakened: {found[-1].failure}")
            runs.update(zip(some, found, strict=True))
        tests = [test for test in tests if runs[test].reached & set(self.sites)]
        warm_up(list({t.function: t for t in tests if not runs[t].has_threads}.values()))
        tests.sort(key=lambda test: runs[test].seconds)
        return {site: [test for test in tests if site in runs[test].reached] for site in self.sites}

    def _survivors(self, reaching):
        killers = json.loads(_KILLERS.read_text()) if _KILLERS.exists() else {}
        survivors, latest = [], None
        for site, tests in reaching.items():
            # Neighbouring mutants often fall to one test.
            likeliest = killers.get(str(site), latest)
            tests.sort(key=lambda test: test.nodeid != likeliest)
            last = trial(tests, self.switches, [site])[-1] if tests else None
            if last and last.failure:
                killers[str(site)] = latest = last.name
                outcome = f"killed by {last.name}: {last.failure}"
            else:
                survivors.append(site)
                outcome = f"survives {len(tests)} tests"
            if self.verbose:
                print(f"{site}\n    {outcome}", flush=True)
        _KILLERS.parent.mkdir(parents=True, exist_ok=True)
        _KILLERS.write_text(json.dumps(killers, indent=0, ensure_ascii=False))
        return survivors

    def _without_depths(self, tests):
        """With every depth of summation zero, each of these solves must make a false claim."""
        depths = [site for switch in self.switches for site in switch.sites if site.is_depth]
        for test in tests:
            (run,) = trial([test], self.switches, depths)
            if "false claims" not in (run.failure or ""):
                self.blind_to_depth.append(test.nodeid)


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

    switches = [PythonSwitches(), NativeSwitches()]
    sites = [site for switch in switches for site in switch.sites if is_chosen(site.file)]
    if not sites:
        parser.error(f"no trusted file with a site has any of {options.files} in its path")
    if options.list:
        print("\n".join(map(str, sites)))
        return True
    # The kernel takes a while to build, and is left as it is unless a mutant needs it.
    with_depths = is_chosen("_arithmetic/sums.py") and not options.tests
    if not (with_depths or any(site in switches[1].sites for site in sites)):
        del switches[1]
    for switch in switches:
        switch.install()
    campaign = Campaign(switches, sites, options.verbose)
    flags = ["-s", "--assert=plain", "--tb=line", "-p", "no:cacheprovider", "-p", "no:xdist", "-qq"]
    tests = options.tests or marked_files()
    if with_depths:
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
