"""Spatial clustering with moves that shift a boundary in one step."""

from mtmlib.models.boundaries.model import BoundaryModel

__all__ = ["BoundaryModel"]
