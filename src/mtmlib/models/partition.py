"""A released import path of `mtmlib.models.sbm_learnt`."""

from mtmlib.models.sbm_learnt import PartitionModel

__all__ = ["PartitionModel"]
