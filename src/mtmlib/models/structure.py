"""A released import path of `mtmlib.models.dag_joint`."""

from mtmlib.models.dag_joint import GraphModel

__all__ = ["GraphModel"]
