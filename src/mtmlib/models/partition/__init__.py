"""The block model that network fits use: it learns the number of blocks, their sizes and their rates."""

from mtmlib.models.partition.model import PartitionModel

__all__ = ["PartitionModel"]
