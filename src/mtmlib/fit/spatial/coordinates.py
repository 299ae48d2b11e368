"""Put a user's coordinates on a plane, where the spanning tree can measure distances."""

import logging
import re
from typing import NamedTuple

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.tables.selection import is_constant, standardise

log = logging.getLogger(__name__)

_LONGITUDE = re.compile(r"(^|[^a-z])(lon|long|lng)($|[^a-z])|longitude", re.IGNORECASE)
_LATITUDE = re.compile(r"(^|[^a-z])lat($|[^a-z])|latitude", re.IGNORECASE)
_EARTH_KM = 6371.0  # This is the mean radius.


class Plane(NamedTuple):
    kind: str
    points: Floats
    """What the tree is built on."""
    shown: Floats
    """What the map shows, with the names of its two axes."""
    axes: tuple[str, str]


def to_plane(locations: Floats, axes: tuple[str, str], kind: str) -> Plane:
    varies = [not is_constant(axis) for axis in locations.T]
    if not any(varies):
        raise InputError(
            f"All rows are at one location. Check that {axes[0]!r} and {axes[1]!r} are coordinates."
        )
    if kind in ("auto", "degrees") and _are_degrees(axes[::-1]):
        log.info(f"Took {axes[1]!r} for the longitude and {axes[0]!r} for the latitude, by their names.")
        return to_plane(locations[:, ::-1], (axes[1], axes[0]), kind)
    if kind == "degrees" or (kind == "auto" and _are_degrees(axes)):
        projected = _project(locations, axes)
        return Plane("degrees", _on_grid(projected), projected, ("km east", "km north"))
    if kind == "planar":
        return Plane(kind, _on_grid(locations), locations, axes)
    log.info(
        f"Scaled {axes[0]!r} and {axes[1]!r} to the same spread. If they share a unit, --coordinates planar "
        "keeps the true distances; for longitude and latitude, use --coordinates degrees."
    )
    points = np.zeros_like(locations)
    points[:, varies] = standardise(locations[:, varies])[0]
    return Plane("scaled", _on_grid(points), locations, axes)


def _are_degrees(axes: tuple[str, ...]) -> bool:
    return bool(_LONGITUDE.search(axes[0]) and _LATITUDE.search(axes[1]))


def _on_grid(points: Floats) -> Floats:
    """Round to 2⁻²⁴ of the extent. On a lattice, rounding errors would otherwise choose among equal edges."""
    points = points - points.min(axis=0)
    return np.round(points / points.max() * 2**24)


def _project(locations: Floats, axes: tuple[str, str]) -> Floats:
    """The azimuthal equidistant projection about the centroid, in km. It has no seam at 180° or at a pole."""
    for name, values, bound in zip(axes, locations.T, (360, 90), strict=True):
        if np.abs(values).max() > bound:
            raise InputError(
                f"{name!r} reaches {values[np.abs(values).argmax()]:g}, past ±{bound} degrees. Give "
                "longitude as --x and latitude as --y; if they are not degrees, add --coordinates planar."
            )
    longitude, latitude = np.radians(locations.T)
    on_sphere = np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    x, y, z = on_sphere.mean(axis=0)
    meridian, parallel = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = np.array([-np.sin(meridian), np.cos(meridian), 0])
    up = np.array(
        [np.cos(parallel) * np.cos(meridian), np.cos(parallel) * np.sin(meridian), np.sin(parallel)]
    )
    flat = on_sphere @ np.column_stack([east, np.cross(up, east)])
    angles = np.arctan2(np.hypot(*flat.T), on_sphere @ up)
    log.info(
        f"Projected {axes[0]!r} and {axes[1]!r} as degrees of longitude and latitude, about "
        f"({np.degrees(meridian):.2f}, {np.degrees(parallel):.2f})."
    )
    if angles.max() > np.pi / 2:
        log.warning(
            "The locations span more than a hemisphere, so distances far from the centre are stretched."
        )
    return _EARTH_KM * flat / np.sinc(angles / np.pi)[:, None]
