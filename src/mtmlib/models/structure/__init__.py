"""Structure learning over directed acyclic graphs, each with an order of its nodes."""

from mtmlib.models.structure.model import GraphModel

__all__ = ["GraphModel"]
