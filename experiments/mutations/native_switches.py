"""Build the kernel once, from a copy with a switch at every site, and load it for the real one."""

import ctypes
import hashlib
import os
import subprocess
import sys
import sysconfig
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.mutations import native_sites
from experiments.mutations.sites import BUILD, PACKAGE, trusted_files

_HEADER = Path(__file__).with_name("switches.hpp")
_Flags = ctypes.c_ubyte * 4096


class NativeSwitches:
    def __init__(self):
        self.sites = []
        self._sources = {path.name: path.read_text() for path in PACKAGE.glob("_*/native/*pp")}
        for path in trusted_files(*native_sites.SUFFIXES):
            sites, self._sources[path.name] = native_sites.instrumented(path, len(self.sites))
            self.sites += sites

    def install(self):
        from fermat_jax._newton.native import kernel

        instruction_set = kernel.instruction_set()
        library, name = self._built(instruction_set), f"{kernel.__package__}._{instruction_set}"
        sys.modules[name] = module_from_spec(spec_from_file_location(name, library))
        sys.modules[name].__spec__.loader.exec_module(sys.modules[name])
        loaded = ctypes.CDLL(library)
        self._weakened = _Flags.in_dll(loaded, "fermat_weakened")
        self._reached = _Flags.in_dll(loaded, "fermat_reached")

    def _built(self, instruction_set):
        """Unoptimised, which builds several times as fast."""
        sources = dict(sorted(self._sources.items())) | {_HEADER.name: _HEADER.read_text()}
        flags = ["-std=c++17", "-O0", "-shared", "-fPIC", "-pthread", "-w"]
        flags += [f"-DMODULE=_{instruction_set}", f"-I{sysconfig.get_path('include')}"]
        flags += ["-mavx2", "-mfma"] if instruction_set == "avx2" else []
        flags += ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
        library = BUILD / f"{hashlib.sha256(repr((sources, flags)).encode()).hexdigest()[:16]}.so"
        if not library.exists():
            BUILD.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=BUILD) as folder:
                for name, text in sources.items():
                    Path(folder, name).write_text(text)
                units = [name for name in sources if name.endswith(".cpp")]
                command = [os.environ.get("CXX", "c++"), *flags, "-include", _HEADER.name, *units]
                subprocess.run([*command, "-o", "kernel.so"], cwd=folder, check=True)
                Path(folder, "kernel.so").rename(library)
        return library

    def weaken(self, sites):
        self._weakened[: len(self.sites)] = [site in sites for site in self.sites]

    def newly_reached(self):
        flags, self._reached[:] = bytes(self._reached), bytes(len(self._reached))
        return {site for site, flag in zip(self.sites, flags, strict=False) if flag}
