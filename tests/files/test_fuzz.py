"""However a file is damaged, reading ends in an answer or a refusal."""

import pytest

from tests.files.fuzzing import outcome
from tests.files.test_reading import FORMS


def test_damaged_files_are_read_or_refused(tmp_path):
    refused = [isinstance(outcome(seed, tmp_path / "file"), str) for seed in range(150)]
    assert 20 < sum(refused) < 130


def test_damaged_arrays(read):
    array = FORMS["npy records"]
    with pytest.raises(ValueError, match=r"not a whole \.npy"):
        read(array.replace(b"}", b"("))
    no_letter = array.replace("ü".encode("utf-32-le"), b"\xff" * 4)
    assert read(no_letter, name="region").names[0] == "S\ufffdd"
