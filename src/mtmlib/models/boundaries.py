"""A released import path of `mtmlib.models.scm_shifts`."""

from mtmlib.models.scm_shifts import BoundaryModel

__all__ = ["BoundaryModel"]
