import pytest

from fermat_jax._files.reading import read_foci
from fermat_jax._files.request import Request


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    def read(content, **options):
        path = tmp_path / "points [1]"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_foci(str(path), Request(notes.append, **options))

    return read
