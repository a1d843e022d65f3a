import pytest

from fermat_jax.xarray import geomedian
from tests.xarray.stacks import cloudy


@pytest.fixture(scope="package")
def stack():
    return cloudy()


@pytest.fixture(scope="package")
def expected(stack):
    return geomedian(stack)
