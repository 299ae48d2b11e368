"""The joint posterior of a directed acyclic graph and an order. That of `dag` is over orders alone."""

from mtmlib.models.dag_joint.model import GraphModel

__all__ = ["GraphModel"]
