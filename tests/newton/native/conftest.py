import pytest

from fermat_jax._newton.native import kernel


@pytest.fixture
def choose_kernel(monkeypatch):
    """Sets the environment variable that picks the kernel, for this test."""

    def choose(name):
        monkeypatch.setenv(kernel.SETTING, name)
        kernel.loaded.cache_clear()

    yield choose
    kernel.loaded.cache_clear()


@pytest.fixture(params=["baseline", "avx2"])
def instruction_set(request, choose_kernel):
    if request.param not in kernel.instruction_sets():
        pytest.skip(f"this CPU lacks {request.param}")
    choose_kernel(request.param)
    assert kernel.loaded().__name__.endswith(request.param)
