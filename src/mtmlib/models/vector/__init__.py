"""A user's model on vectors of integers, made from plain functions that are compiled if they can be."""

from mtmlib.models.vector.model import VectorModel

__all__ = ["VectorModel"]
