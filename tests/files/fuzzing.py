"""Damaged files and odd options, from a seed. `python -m experiments.fuzz_reader` runs many."""

import json
import random
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from fermat_jax._files.reading import read_foci
from fermat_jax._files.request import Request
from tests.files import test_locations, test_reading, test_rows

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
SEEDS = [
    form.encode() if isinstance(form, str) else form
    for forms in (test_reading.FORMS, test_locations.FORMS, test_rows.TOTALS)
    for form in forms.values()
] + [path.read_bytes() for path in SAMPLES]
SEEDS = [seed for seed in SEEDS if not seed.startswith(b"PAR1")]  # No parser of ours sees those.
WORDS = [
    *"\"',;\t\n\r |#°′″%$€-+.:()[]{}<>\\\0NSEWe0",
    *("", "nan", "inf", "1e999", "1e-320", "1e308", "-999", "9" * 30, "null", "true", "٣", "²"),
    *("lat", "lon", "x", "y", "min", "Total", "(°W)", "rad", "POINT (1 2)", "POINT EMPTY"),
    *("[]", "{}", "[[1]]", '"type"', '"features"', '"geometry"', '"crs"', '"rings"', '"\\ud800"'),
]
OPTIONS = {
    "weight": ["sales", "weight", "pop", "1", "3"],
    "by": [("region",), ("1",), ("1", "2")],
    "name": ["name", "1"],
    "columns": [("1",), ("2", "1"), ("lat", "lon"), ("1", "2", "3"), ("1.1", "1.2")],
    "geographic": [True, False],
    "transpose": [True],
    "delimiter": [",", " ", "\t", "^"],
    "decimal": [".", ","],
    "header_line": [0, 1, 2],
    "quote": ["", "'"],
    "missing": [("0",), ("A", "-999")],
    "where": ["sales > 100", "lat <> 0 or lon <> 0", "\"1\" = 'A'"],
    "sheet": ["data"],
}


ODD = [None, [], {}, 0, 1e308, 10**400, True, "", "x", "Point", [[]], [1, 2], [{}], {"type": 1}]


def regrown(node, rng):
    """JSON that is still valid, with one node replaced."""
    if not isinstance(node, list | dict) or not node or rng.random() < 0.2:
        return rng.choice([*ODD, [node], {"features": node}, {"geometry": node}])
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    node[key] = regrown(node[key], rng)
    return node


def case(seed):
    rng = random.Random(seed)
    content, changes = rng.choice(SEEDS), rng.choice([0, 1, 1, 1, 1, 2, 2, 6])
    if rng.random() < 0.8:
        with suppress(ValueError):
            content, changes = json.dumps(regrown(json.loads(content), rng)).encode(), 0
    parts = re.findall(rb'"\w*"|[\w.]+|.', content, re.DOTALL)
    for _ in range(changes):
        at, word = rng.randrange(len(parts) + 1), rng.choice(WORDS).encode()
        values = [i for i, part in enumerate(parts) if len(part) > 1] or [at]
        match rng.randrange(5):
            case 0:
                parts[at:at] = [word]
            case 1:
                del parts[at : at + rng.choice([1, 3, 1000])]
            case 2:
                parts[at:at] = parts[rng.randrange(at + 1) : at]
            case _:
                at = rng.choice(values)
                parts[at : at + 1] = [word]
    keys = rng.sample(list(OPTIONS), rng.choice([0, 0, 0, 0, 1, 1, 2, 3]))
    options = {key: rng.choice(OPTIONS[key]) for key in keys}
    return b"".join(parts), {"skip_missing": rng.random() < 0.5} | options


def outcome(seed, path):
    """The foci, which are sound, or the message, which is short. Anything else is raised."""
    content, options = case(seed)
    path.write_bytes(content)
    try:
        foci = read_foci(str(path), Request(lambda _: None, **options))
    except ValueError as error:
        message = str(error)
    else:
        assert np.isfinite(foci.points).all()
        assert foci.weights is None or (np.isfinite(foci.weights) & (foci.weights >= 0)).all()
        assert not foci.geographic or (np.abs(foci.points) <= [360, 90]).all()
        return foci
    assert len(message) < 2500
    return message
