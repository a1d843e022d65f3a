"""What a chart calls each method, data set, setting and measure."""

import polars as pl

from fermat_jax.plot import _palette as palette

# Name, colour, marker and dashes. The baselines, which prove nothing, are dotted.
METHODS = {
    "sub": ("SUB", palette.VERMILION, "s", "-"),
    "esub": ("E-SUB", palette.BLUE, "o", "-"),
    "pseq": ("P-SEQ", palette.GREEN, "^", "-"),
    "auto": ("auto", palette.INK, "D", "-"),
    "weiszfeld": ("Weiszfeld", palette.ORANGE, "v", ":"),
    "lbfgs": ("L-BFGS", palette.PURPLE, "P", ":"),
    "adam": ("Adam", palette.SKY, "X", ":"),
}
DATASETS = {
    "unif1": "UNIF-1",
    "unif2": "UNIF-2",
    "near_collinear": "Near-collinear",
    "gaussian": "Gaussian",
}
# Of two settings with equally many values, the earlier is the one to lie along x.
ALONG_X = {
    "k": "Points, k",
    "eps": "Tolerance, ε",
    "batch": "Instances in the batch",
    "d": "Dimension, d",
    "gap": "Distance between the centres",
    "thickness": "Thickness",
    "angle": "Angle, in degrees",
    "max_rounds": "Most rounds",
    "max_boxes": "Most boxes",
    "learning_rate": "Learning rate",
    "dataset": "",
}
MEASURES = {
    "seconds": ("Seconds per instance", pl.col("run_seconds") / pl.col("batch")),
    "rate": ("Instances per second", pl.col("batch") / pl.col("run_seconds")),
    "error": ("Largest proven error", pl.col("error")),
    "rounds": ("Rounds per instance", pl.col("rounds")),
    "boxes": ("Boxes per instance", pl.col("boxes")),
    "run_seconds": ("Seconds for the batch", pl.col("run_seconds")),
    "first_seconds": ("Seconds for the first call", pl.col("first_seconds")),
    "compile_seconds": ("Seconds of compiling", pl.col("compile_seconds")),
}


def dataset_name(dataset: str) -> str:
    return DATASETS.get(dataset, dataset)


def setting_text(name: str, value: object) -> str:
    shown = (
        number_text(value)
        if isinstance(value, int | float) and not isinstance(value, bool)
        else str(value).lower()
    )
    return f"{'ε' if name == 'eps' else name} = {'default' if value is None else shown}"


def number_text(value: float) -> str:
    if isinstance(value, int) and value < 10**6:
        return f"{value:,}"
    short = f"{value:g}" if 1e-3 <= abs(value) < 1e6 or value == 0 else f"{value:.5e}"
    digits, _, exponent = short.partition("e")
    return f"{float(digits):g}e{int(exponent)}" if exponent else short
