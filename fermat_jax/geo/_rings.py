"""GeoJSON geometry for a ring of longitudes and latitudes (RFC 7946, section 3.1.9)."""

from typing import Any

import numpy as np


def geometry_on_globe(ring: np.ndarray) -> dict[str, Any]:
    """The region to the left of `ring` (n, 2), cut at the date line and closed over a pole.

    The region must not hold both poles.
    """
    closed = np.vstack([ring, ring[:1]])
    turns = np.concatenate([[0], np.cumsum(np.round(-np.diff(closed[:, 0]) / 360))])
    closed[:, 0] += 360 * turns
    if turns[-1]:
        # Going round eastward leaves the north pole on the left. Three laps, closed over the
        # pole, leave one piece between the date lines.
        lap = np.array([360.0 * turns[-1], 0])
        path = np.vstack([closed[:-1] - lap, closed[:-1], closed + lap])
        pole = 90.0 * turns[-1]
        copies = [np.vstack([path, [path[-1, 0], pole], [path[0, 0], pole], path[0]])]
    else:
        copies = [closed + np.array([shift, 0]) for shift in (0.0, -360.0, 360.0)]
    pieces = [_clip(_clip(copy, 1), -1) for copy in copies]
    rings = [piece.tolist() for piece in pieces if (np.abs(piece[:, 0]) < 180).any()]
    if len(rings) == 1:
        return {"type": "Polygon", "coordinates": rings}
    return {"type": "MultiPolygon", "coordinates": [[piece] for piece in rings]}


def _clip(closed: np.ndarray, side: int) -> np.ndarray:
    """The part of a closed ring where side·longitude ≤ 180, by Sutherland and Hodgman's rule."""
    start, end = closed[:-1], closed[1:]
    before, after = side * start[:, 0] - 180, side * end[:, 0] - 180
    crosses = before * after < 0
    share = before / np.where(crosses, before - after, 1)
    crossing = start + share[:, None] * (end - start)
    crossing[:, 0] = side * 180
    kept = np.stack([start, crossing], axis=1)[np.stack([before <= 0, crosses], axis=1)]
    return np.vstack([kept, kept[:1]])
