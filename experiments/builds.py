"""Build the kernel in other ways, with warnings as errors, and run its tests on what can run here.

    python -m experiments.builds [BUILD ...]

It needs cmake, g++, clang++ and aarch64-linux-gnu-g++, and says which of them are missing.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
# The modules of this build come before those of the install.
TESTS = """
import sys, pytest
from fermat_jax._newton import native
native.__path__.insert(0, sys.argv[1])
from fermat_jax._newton.native.kernel import loaded
assert loaded().__file__.startswith(sys.argv[1])
sys.exit(pytest.main(["-q", "-s", "-p", "no:cacheprovider", *sys.argv[2:]]))
"""
# JAX and NumPy were not built with a sanitizer, so these tests keep clear of JAX and of forks.
SELECTION = ["tests/newton/native/test_kernel.py", "tests/newton/native/test_process.py"]
SANITIZERS = {
    "ASAN_OPTIONS": "detect_leaks=0",  # Python leaves memory unfreed at exit.
    "TSAN_OPTIONS": "halt_on_error=1",
}


class Build(NamedTuple):
    compiler: str
    flags: str = ""
    runtime: str | None = None  # a sanitizer's library, which Python must load first
    runs_here: bool = True


BUILDS = {
    "gcc": Build("g++"),
    "clang": Build("clang++"),
    "aarch64": Build("aarch64-linux-gnu-g++", runs_here=False),
    "address": Build("g++", "-fsanitize=address,undefined -fno-sanitize-recover=all", "libasan.so"),
    "thread": Build("g++", "-fsanitize=thread", "libtsan.so"),
}


def library(compiler, name):
    return subprocess.check_output([compiler, f"-print-file-name={name}"], text=True).strip()


def passes(name, build, pytest_arguments):
    folder = ROOT / "build" / name
    settings = {
        "CMAKE_CXX_COMPILER": build.compiler,
        "CMAKE_CXX_FLAGS": f"-O1 -g1 {build.flags}" if build.runtime else "-O3",
        "Python_EXECUTABLE": sys.executable,
        "FERMAT_WERROR": "ON",
    }
    configure = ["cmake", "-S", ROOT, "-B", folder, *(f"-D{k}={v}" for k, v in settings.items())]
    for command in (configure, ["cmake", "--build", folder, "--parallel", str(os.cpu_count())]):
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
            return False
    if not build.runs_here:
        return True
    environment = os.environ | SANITIZERS
    if build.runtime:
        first = build.runtime, "libstdc++.so"
        environment["LD_PRELOAD"] = " ".join(library(build.compiler, each) for each in first)
    command = [sys.executable, "-c", TESTS, folder, *SELECTION, "-k", "not fork", *pytest_arguments]
    return subprocess.run(command, cwd=ROOT, env=environment).returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to pytest.")
    parser.add_argument("builds", nargs="*", default=list(BUILDS), help=", ".join(BUILDS))
    arguments, others = parser.parse_known_args()
    if unknown := set(arguments.builds) - set(BUILDS):
        parser.error(f"unknown build {unknown.pop()!r}")
    results = {}
    for name in arguments.builds:
        if shutil.which((build := BUILDS[name]).compiler) is None:
            results[name] = f"needs {build.compiler}"
        else:
            results[name] = "passes" if passes(name, build, others) else "FAILS"
        print(f"{name}: {results[name]}", flush=True)
    sys.exit(any(result != "passes" for result in results.values()))


if __name__ == "__main__":
    main()
