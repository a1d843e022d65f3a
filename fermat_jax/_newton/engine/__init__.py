"""The JAX engine: compiled rounds over padded tiles, and the host loops round them."""
