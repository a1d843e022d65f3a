"""Give a job to its method: `auto` on the kernel or on JAX, or one of the box methods."""

from importlib import import_module
from types import ModuleType

from fermat_jax._api import by_kernel
from fermat_jax._api.backend import native_engine
from fermat_jax._api.job import Job, Solved
from fermat_jax._batching.shares import everywhere


def run(job: Job) -> Solved:
    instances = job.instances
    if job.method == "auto" and (engine := native_engine(job.backend, instances)):
        return Solved(by_kernel.solve(job, engine))
    if (shares := instances.split_foci()) is not None:
        return _module_for(job).solve_split(job, shares)
    if not instances.spans_processes:
        return job.gathered(_module_for(job).parts(job))
    found = everywhere(instances.gather, lambda: list(_module_for(job).parts(job)))
    return job.gathered(part for parts in found for part in parts)


def _module_for(job: Job) -> ModuleType:
    """Either imports JAX, and has the functions `parts` and `solve_split`."""
    return import_module(f"{__package__}.{'by_jax' if job.method == 'auto' else 'by_boxes'}")
