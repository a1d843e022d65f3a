"""The six stores of samples/base.csv, which most files of these tests hold in some other form."""

NAMES = list("ABCDEF")
REGIONS = ["North"] * 3 + ["South"] * 3
PLACES = [
    [9.993, 53.551],
    [8.802, 53.079],
    [10.123, 54.323],
    [11.575, 48.137],
    [9.183, 48.776],
    [11.077, 49.452],
]
SALES = [410, 150, 90, 380, 290, 240]


def lines(header, row):
    """A text table. `row` is a template with name, region, lon, lat and sales."""
    stores = zip(NAMES, REGIONS, PLACES, SALES, strict=True)
    rows = (row.format(name=n, region=r, lon=x, lat=y, sales=s) for n, r, (x, y), s in stores)
    return "".join(f"{line}\n" for line in filter(None, [header, *rows]))
