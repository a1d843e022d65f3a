"""Install the last commit outside the checkout in six ways, and solve.

    python -m experiments.installs

A wheel, an sdist and a git URL are each tried with a compiler and without. Only NumPy and JAX are
needed to solve, and the new environments borrow them from this one.
"""

import os
import site
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOLVE = """
import sys, fermat_jax as fj
from fermat_jax import datasets
assert fj.__file__.startswith(sys.prefix)
assert fj.solve([[10, 10], [10, 40], [40, 10], [190, 190]]).certified
datasets.eu_capitals()
print("JAX" if "jax" in sys.modules else "kernel")
"""


def run(*command, folder, **settings):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | settings
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout.strip()


def served_by(source, folder, **settings):
    home = Path(tempfile.mkdtemp(dir=folder))
    run(sys.executable, "-m", "venv", "--without-pip", home, folder=folder)
    python = home / "bin" / "python"
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(site.getsitepackages()[0])
    pip = sys.executable, "-m", "pip", "--python", python, "install", "--no-cache-dir"
    run(*pip, "--no-deps", "--ignore-installed", source, folder=folder, **settings)
    return run(python, "-c", SOLVE, folder=folder)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("git", "clone", "--quiet", ROOT, clone := folder / "clone", folder=folder)
        run(sys.executable, "-m", "build", "--outdir", folder, clone, folder=folder)
        sources = {
            "wheel": next(folder.glob("*.whl")),
            "sdist": next(folder.glob("*.tar.gz")),
            "git URL": f"git+{clone.as_uri()}",
        }
        for kind, source in sources.items():
            for case, settings in {"without": {"CXX": "no-such-compiler"}, "with": {}}.items():
                found = served_by(source, folder, **settings)
                print(f"{kind}, {case} a compiler: solved by {found}", flush=True)
                if (found == "kernel") != (kind == "wheel" or case == "with"):
                    sys.exit("that is the wrong backend")


if __name__ == "__main__":
    main()
