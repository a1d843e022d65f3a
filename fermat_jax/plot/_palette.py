"""Colours from Okabe and Ito's palette, which colour-blind readers can tell apart."""

INK = "#222222"
GREY = "#7f7f7f"
BLUE = "#0072b2"
SKY = "#a4d4f2"  # Lightened, to serve as a fill
GREEN = "#009e73"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
YELLOW = "#f0e442"

# Curves differ in dashes too, so that they survive printing in grey.
CURVE_COLOURS = (BLUE, GREEN, ORANGE, PURPLE, INK)
CURVE_DASHES = ("-", (0, (5, 1.6)), (0, (5, 1.4, 1, 1.4)), (0, (1, 1.2)))
