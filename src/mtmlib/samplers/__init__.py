"""The samplers, one file an algorithm, and the chain that runs any of them on any model."""

from mtmlib.plugins import lazy_exports
from mtmlib.samplers.registry import SAMPLERS

_HOMES = {entry.class_name: f"mtmlib.samplers.{entry.module}" for entry in SAMPLERS.values()}
_HOMES |= {"Chain": "mtmlib.samplers.chain", "Sampler": "mtmlib.samplers.base"}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
