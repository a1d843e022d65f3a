"""Zip archives that are no workbooks: a zipped Shapefile or table, or KMZ."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from fermat_jax._files.formats.gis import Sidecars
from fermat_jax._files.formats.parts import only_part
from fermat_jax._files.request import Request

_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
# The members of the first kind that occurs are the candidates.
_ENDINGS = ("shp|gpkg|fgb|kml|gpx|geojson", "csv|tsv|parquet|xlsx|jsonl?|npy|tsp", "txt|dat")
_CLUTTER = re.compile(r"(?i)(^|/)(__macosx/|\.|readme|licen[cs]e|copying)")


def is_archive(data: bytes) -> bool:
    try:
        return data.startswith(b"PK") and not _WORKBOOK_PARTS & {*_opened(data).namelist()}
    except (zipfile.BadZipFile, NotImplementedError):
        return False


def read_member(data: bytes, request: Request) -> tuple[bytes, Sidecars, bool]:
    """The member to read, its sidecars, and whether it took --layer to choose it."""
    archive = _opened(data)
    names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
    kinds = [[it for it in names if re.search(rf"(?i)\.({ends})$", it)] for ends in _ENDINGS]
    members = next(filter(None, kinds), [])
    if "doc.kml" in members:
        members = ["doc.kml"]
    by_stem = {PurePosixPath(name).stem: name for kind in kinds[::-1] for name in kind}
    chosen = bool(request.sheet) and (len(members) > 1 or request.sheet in {*names, *by_stem})
    if request.sheet in names or request.sheet in by_stem:
        member = request.sheet if request.sheet in names else by_stem[request.sheet]
    else:
        member = only_part(members, request if chosen else Request(request.note), "member")
    request.note(f"Read {member} from the archive.")

    def read(name: str) -> bytes:
        try:
            return archive.read(name)
        except (RuntimeError, zipfile.BadZipFile) as error:
            raise ValueError(f"the archive cannot be unpacked ({error})") from None

    def sidecars(ending: str) -> bytes | None:
        wanted = f"{member.rpartition('.')[0]}.{ending}".lower()
        return next((read(name) for name in names if name.lower() == wanted), None)

    return read(member), sidecars, chosen


def _opened(data: bytes) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(data))
