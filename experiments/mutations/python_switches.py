"""Import the trusted code with a switch at every site, so that a mutant costs only a fork.

No file of the package is written, and no bytecode is cached.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.util import spec_from_file_location

from experiments.mutations import python_sites, weakenings
from experiments.mutations.sites import ROOT, trusted_files


class PythonSwitches(MetaPathFinder, Loader):
    def __init__(self):
        self.sites, self.weakened, self.reached = [], set(), set()
        self._modules = {}
        for path in trusted_files(".py"):
            sites, code = python_sites.instrumented(path, len(self.sites))
            self.sites += sites
            if sites:
                parts = path.relative_to(ROOT).with_suffix("").parts
                self._modules[".".join(parts).removesuffix(".__init__")] = path, code

    def install(self):
        if early := self._modules.keys() & sys.modules.keys():
            raise RuntimeError(f"imported too early to be mutated: {sorted(early)}")
        sys.meta_path.insert(0, self)

    def find_spec(self, name, path=None, target=None):
        if name not in self._modules:
            return None
        return spec_from_file_location(name, self._modules[name][0], loader=self)

    def exec_module(self, module):
        names = vars(module)
        names[python_sites.SWITCH] = self._is_mutant
        names[python_sites.WEAKER_CALL] = weakenings.CALLS
        names[python_sites.WEAKER_VALUE] = weakenings.VALUES
        exec(self._modules[module.__name__][1], names)

    def _is_mutant(self, number):
        self.reached.add(number)
        return number in self.weakened

    def weaken(self, sites):
        self.weakened = {number for number, site in enumerate(self.sites) if site in sites}

    def newly_reached(self):
        reached, self.reached = self.reached, set()
        return {self.sites[number] for number in reached}
