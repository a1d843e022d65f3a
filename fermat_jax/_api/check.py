"""`check`: test the arithmetic that the proofs rest on."""

from typing import TYPE_CHECKING

from fermat_jax._arithmetic import devices
from fermat_jax._arithmetic.finding import Finding
from fermat_jax._newton.native.selftest import check_kernel
from fermat_jax._proof.globe.assumptions import globe_findings

if TYPE_CHECKING:
    from jax import Device


def check(device: "Device | None" = None) -> list[Finding]:
    """Test the arithmetic that the proofs assume, as the command `fermat check` does.

    Results are compared with exact rational arithmetic. A test can refute an assumption; passing
    is evidence for it, and no proof.

    Args:
        device: The one JAX device to test. By default, all that any proof assumes is tested: JAX's
            default device, the compiled kernel, and for the globe NumPy's trigonometry and
            GeographicLib.

    Returns:
        A list of findings, each with a `name`, whether it `holds`, and a `detail` in words. The one
        named "compiled kernel" says whether there is one.

    Examples:
        >>> import fermat_jax as fj
        >>> [finding.name for finding in fj.check() if not finding.holds]
        []
    """
    return devices.check(device) + (check_kernel() + globe_findings() if device is None else [])
