"""`mtmlib.studies.base`, a released import path, is another name for `mtmlib.study.experiments.base`."""

import sys

from mtmlib.study.experiments import base

sys.modules[f"{__name__}.base"] = base
