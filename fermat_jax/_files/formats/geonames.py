"""GeoNames' dumps, such as cities15000.txt, which have no header and no quoting."""

import re
from dataclasses import replace

from fermat_jax._files.request import Request
from fermat_jax._files.table import Table

_NAMES = (
    "geonameid name asciiname alternatenames latitude longitude feature_class feature_code "
    "country_code cc2 admin1_code admin2_code admin3_code admin4_code population elevation dem "
    "timezone modification_date"
)
_FIRST_LINE = re.compile(
    rb"\d+(\t[^\t\n]*){3}(\t-?[\d.]+){2}\t[A-Z]?(\t[^\t\n]*){11}\t\d{4}-\d\d-\d\d(\n|$)"
)


def is_dump(text: bytes) -> bool:
    return _FIRST_LINE.match(text) is not None


def named(table: Table, request: Request) -> Table:
    request.note("This is laid out as a GeoNames dump, so its columns take GeoNames' names.")
    return replace(table, names=_NAMES.split(), has_header=True)
