"""A block model whose posterior is not that of `sbm`: it learns the blocks' number, sizes and rates."""

from mtmlib.models.sbm_learnt.model import PartitionModel

__all__ = ["PartitionModel"]
