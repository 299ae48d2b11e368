"""What a study is made of.

Snakemake imports every study to check the config, and again in each cluster job. So a study imports its
model, pandas and the plots lazily. These files, which every job depends on, name the samplers and plots
only for the type checker, so that an edit to those runs no simulation again.
"""

from mtmlib.study.experiments.base.grid import Run
from mtmlib.study.experiments.base.setting import Data, Problem, Setting
from mtmlib.study.experiments.base.study import Study

__all__ = ["Data", "Problem", "Run", "Setting", "Study"]
