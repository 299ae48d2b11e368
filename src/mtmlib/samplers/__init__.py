"""The samplers, one file an algorithm, and the chain that runs any of them on any model."""

from mtmlib.plugins import lazy_exports

_HOMES = {
    "AdaptiveMTM": "mtmlib.samplers.adaptive",
    "Chain": "mtmlib.samplers.chain",
    "ImportanceTempering": "mtmlib.samplers.mtit",
    "LBMH": "mtmlib.samplers.lbmh",
    "MH": "mtmlib.samplers.mh",
    "MTM": "mtmlib.samplers.mtm",
    "ParallelTempering": "mtmlib.samplers.tempering",
    "Sampler": "mtmlib.samplers.base",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
