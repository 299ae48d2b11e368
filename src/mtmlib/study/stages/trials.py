"""The second stage: Algorithm 2 at the start of each data set, with the square-root weight."""

import numpy as np
import pandas as pd

from mtmlib import plugins
from mtmlib.io.parquet import write_frame
from mtmlib.samplers.trials import TrialEstimate, estimate_trials
from mtmlib.study.data_sets import read_data_set
from mtmlib.study.stages.task import Task


def estimate(task: Task, data_sets: str, output: str) -> None:
    setting = task.setting[1]
    rows = []
    for replicate in task.replicates:
        model, start, *_ = setting.problem(read_data_set(data_sets, replicate))
        if model.moves:
            with plugins.users_code("Algorithm 2"):
                found = estimate_trials(model, start, psi=task.study.psi)
            if replicate:  # Only the first data set's neighbourhood is kept, for a figure.
                found = found._replace(exponents=np.empty(0))
            rows.append((task.name, task.variant, replicate, *found))
    write_frame(pd.DataFrame(rows, columns=["study", "setting", "replicate", *TrialEstimate._fields]), output)
