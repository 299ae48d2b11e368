"""The posterior of `scm`, with further moves that shift a boundary in one step."""

from mtmlib.models.scm_shifts.model import BoundaryModel

__all__ = ["BoundaryModel"]
