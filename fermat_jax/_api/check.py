"""`check`: test the arithmetic that the proofs rest on."""

from typing import TYPE_CHECKING

from fermat_jax._arithmetic import devices
from fermat_jax._arithmetic.finding import Finding
from fermat_jax._newton.native.selftest import check_kernel

if TYPE_CHECKING:
    from jax import Device


def check(device: "Device | None" = None) -> list[Finding]:
    """Test the arithmetic of a JAX device; by default JAX's default one, and the compiled kernel.

    Results are compared with exact rational arithmetic. A test can refute an assumption; passing
    is evidence for it, and no proof. The finding "compiled kernel" says whether there is one.
    """
    return devices.check(device) + (check_kernel() if device is None else [])
