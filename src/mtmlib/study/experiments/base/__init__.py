"""What a study is made of.

Snakemake imports every study to check the config, and again in each cluster job. So a study imports its
model, pandas and the plots only inside the methods that use them.
"""

from mtmlib.study.experiments.base.grid import Run
from mtmlib.study.experiments.base.setting import Data, Problem, Setting
from mtmlib.study.experiments.base.study import Study

__all__ = ["Data", "Problem", "Run", "Setting", "Study"]
