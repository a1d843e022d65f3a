"""Array types that name their axes: n instances, each of k foci with d coordinates."""

from typing import TYPE_CHECKING, Annotated, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from jax import Array

# On the host.
Points: TypeAlias = Annotated[np.ndarray, "n k d"]
Weights: TypeAlias = Annotated[np.ndarray, "n k"]
Places: TypeAlias = Annotated[np.ndarray, "n d"]
Segments: TypeAlias = Annotated[np.ndarray, "n 2 d"]
Bounds: TypeAlias = Annotated[np.ndarray, "n 2"]
"""A lower and an upper bound."""
Numbers: TypeAlias = Annotated[np.ndarray, "n"]
Flags: TypeAlias = Annotated[np.ndarray, "n"]
Indices: TypeAlias = Annotated[np.ndarray, "n"]
"""A focus of each instance."""
Rows: TypeAlias = Annotated[np.ndarray, "m"]
"""Some of the n instances, by their increasing numbers."""
Vector: TypeAlias = Annotated[np.ndarray, "d"]

# In a kernel. Instances come last in a vector, so that their scalars broadcast against it.
DevicePoints: TypeAlias = Annotated["Array", "n k d"]
DeviceWeights: TypeAlias = Annotated["Array", "n k"]
DeviceVectors: TypeAlias = Annotated["Array", "d n"]
DeviceNumbers: TypeAlias = Annotated["Array", "n"]
DeviceTable: TypeAlias = Annotated["Array", "fields n"]

# As the caller gave them: of any real type, on the host or on a device, and not yet validated.
GivenPoints: TypeAlias = Annotated["np.ndarray | Array", "n k d"]
GivenWeights: TypeAlias = Annotated["np.ndarray | Array | None", "n k"]
