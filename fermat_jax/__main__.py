"""`python -m fermat_jax` is the `fermat` command."""

from fermat_jax._cli import main

if __name__ == "__main__":
    main(prog_name="fermat")
