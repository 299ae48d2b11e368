"""Fits to a user's own data. The files here serve every model, and each model has a folder."""

from mtmlib.fit.registry import FUNCTIONS
from mtmlib.plugins import lazy_exports

_HOMES = FUNCTIONS | {"Fit": "mtmlib.fit.output.result", "load_fit": "mtmlib.fit.output.result"}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
