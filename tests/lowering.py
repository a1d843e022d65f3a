"""Lowering for accelerators needs none to be present."""

import jax


def assert_lowers(kernel, *arguments):
    exported = jax.export.export(jax.jit(kernel), platforms=["cuda", "tpu"])(*arguments)
    assert "custom_call" not in exported.mlir_module()
