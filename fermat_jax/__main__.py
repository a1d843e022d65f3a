"""The `fermat` command as a process of its own, which `python -m fermat_jax` starts too."""

from fermat_jax._interrupt import end_on_interrupt


def run() -> None:
    end_on_interrupt()  # Before any library loads.
    from fermat_jax._cli import main

    main(prog_name="fermat")


if __name__ == "__main__":
    run()
