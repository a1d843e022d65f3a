"""Only `_proof` makes claims. This reads the rest of the package's source to hold it to that."""

import ast
import pickle
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._proof.verdict import Verdict, at_foci, bounded, on_segments, within

PACKAGE = Path(fj.__file__).parent
MODULES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}
TRUSTED = ("_proof/", "_arithmetic/")

CLAIMS = {
    "Verdict",
    "Floor",
    "Appraisal",
    "Ceiling",
    "Certificate",
    "Claims",
    "Moments",
    "Basins",
    "Caps",
    "Digits",
    "Refined",
}
MAKERS = {"bounded", "at_foci", "on_segments"}
OUTWARD_ROUNDING = {
    *("above", "below", "slack", "depth", "tree_depth", "outward"),
    *("add_up", "scale_up", "scale_down", "length_above", "distance_above", "distance_sum"),
    *("float_above", "float_below"),
}


def name_of(node):
    return getattr(node, "attr", getattr(node, "id", None))


def parts_read(node):
    if isinstance(node, ast.Compare | ast.Set):
        return ast.walk(node)
    return node.keys if isinstance(node, ast.Dict) else ()


def trespasses(tree):
    """What a module outside the trusted packages may not do."""
    # A status may be compared with, or looked up.
    read = {id(part) for node in ast.walk(tree) for part in parts_read(node)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("fermat_jax"):
            names = {alias.name for alias in node.names}
            yield from (f"imports {name}" for name in names & (MAKERS | OUTWARD_ROUNDING))
            if node.module.startswith("fermat_jax._proof"):
                yield from (f"imports {name}" for name in names if name.startswith("_"))
                yield from ["imports the module verdict"] * ("verdict" in names)
        elif isinstance(node, ast.Call) and name_of(node.func) in CLAIMS | {"setflags"}:
            yield f"calls {name_of(node.func)}"
        elif isinstance(node, ast.Assign) and name_of(node.targets[0]) == "writeable":
            yield from ["unlocks an array"] * (ast.unparse(node.value) != "False")
        elif isinstance(node, ast.Attribute) and node.attr == "CERTIFIED":
            yield from ["assigns CERTIFIED"] * (id(node) not in read)
        elif isinstance(node, ast.FunctionDef) and node.name == "certified":
            used = set(map(name_of, ast.walk(node)))
            yield from ["decides certified"] * (not used & {"within", "certified"})


def test_claims_are_made_in_the_proof_package_alone():
    found = {
        path: sorted(trespasses(tree))
        for path, tree in MODULES.items()
        if not path.startswith(TRUSTED)
    }
    # The status is derived from `within`, in these places alone.
    assert {path: faults for path, faults in found.items() if faults} == {
        "_outcome/outcome.py": ["assigns CERTIFIED"],
        "_api/plan.py": ["assigns CERTIFIED"],
    }


@pytest.mark.parametrize(
    "source",
    [
        "from fermat_jax._proof.verdict import bounded as b",
        "from fermat_jax._proof.verdict import _of",
        "from fermat_jax._proof import verdict",
        "from fermat_jax._arithmetic.rounding import above",
        "better = Verdict(point, error / 2)",
        "verdict.error.setflags(write=True)",
        "verdict.error.flags.writeable = True",
        "out.stop[rows] = Status.CERTIFIED",
        "def certified(self):\n    return self.error <= self.eps",
    ],
)
def test_each_kind_of_trespass_is_noticed(source):
    assert list(trespasses(ast.parse(source)))


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for tree in MODULES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_validation_collinear_foci_and_multiprecision_import_no_jax():
    modules = "_proof.foci", "_newton.auto", "_newton.multiprecision.driver", "_api.refine"
    program = "".join(f"import fermat_jax.{module}\n" for module in modules)
    program += "import sys; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)


def numbered(tags, tied):
    """Verdicts that can be told apart by their points and ends."""
    place = np.array(tags, float)[:, None]
    ties = on_segments(
        np.stack([place - 0.5, place + 0.5], 1), place, 0 * place[:, 0], place.repeat(2, 1)
    )
    rows = np.flatnonzero(tied)
    return bounded(place.copy(), np.ones(len(place))).updated(rows, ties[rows])


def test_a_verdict_cannot_be_changed_even_after_a_journey():
    for verdict in (
        first := numbered([1, 2], [0, 1]),
        first[[1]],
        pickle.loads(pickle.dumps(first)),
    ):
        with pytest.raises(AttributeError):
            verdict.error = 0
        for array in vars(verdict).values():
            with pytest.raises(ValueError, match="read-only"):
                array[...] = 0


def test_a_solution_may_be_written_to():
    solution = fj.solve([[[0, 0], [2, 0]]])
    for array in (solution.point, solution.error, solution.value, solution.focus, solution.ends):
        array += 1
    assert solution.point.tolist() == [[2, 1]]


def test_the_ends_of_ties_stay_with_their_instances():
    rng = np.random.default_rng(0)
    for _ in range(50):
        tied, rows = rng.random(8) < 0.5, np.flatnonzero(rng.random(8) < 0.5)
        verdict, other = numbered(range(8), tied), numbered(rows + 10, rng.random(len(rows)) < 0.5)
        rest = np.setdiff1d(np.arange(8), rows)
        gathered = Verdict.gathered(8, 1, [(rows, other), (rest, verdict[rest])])
        updated = verdict.updated(rows, other)
        assert np.array_equal(gathered.point, updated.point)
        assert np.array_equal(updated.point[rows, 0], rows + 10)
        for each in (gathered, updated, verdict[rng.permutation(8)[:5]], verdict[tied]):
            assert np.array_equal(each.ends.mean(1), each.point[each.tied])


def test_the_best_of_two_keeps_each_point_with_its_own_error():
    a = bounded(np.c_[[1.0, 2, 3]], np.array([1, 0, 5.0]), np.full((3, 2), [1, 5.0]))
    b = bounded(np.c_[[4.0, 5, 6]], np.array([2, 0, 4.0]), np.full((3, 2), [2, 6.0]))
    b = b.updated(np.array([1]), at_foci(np.array([[5.0]]), np.array([7]), b.value[:1]))
    for best in (a.best(b), b.best(a)):
        assert best.point[:, 0].tolist() == [1, 5, 6]
        assert best.error.tolist() == [1, 0, 4]
        assert best.focus.tolist() == [-1, 7, -1]
        assert best.value.tolist() == [[2, 5]] * 3


def test_nothing_unknown_is_certified():
    error, eps = np.array([[1, 1, np.inf, np.nan, 0], [1, 0.9, np.inf, 1, np.nan]])
    assert within(error, eps).tolist() == [True, False, False, False, False]
