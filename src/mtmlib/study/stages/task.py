"""A job's parameters. They hold only the config that its stage reads, so no other change runs it again."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from mtmlib.study import experiments
from mtmlib.study.experiments.base import Run, Setting, Study


class Task(NamedTuple):
    name: str
    """The study's name, which is also its folder's."""
    study: Study
    seed: int = 0
    backend: str = "auto"
    first: int = 0
    size: int = 1
    variant: str = ""
    """What the rows of a batch hold as their `setting`: in a sweep, the name with the values."""
    setting_classes: Sequence[str] = ()

    @classmethod
    def read(cls, text: str) -> Task:
        fields = json.loads(text)
        kind = experiments.find(fields.pop("experiment"))
        return cls(**fields | {"study": kind.model_validate(fields["study"])})

    @staticmethod
    def write(name: str, experiment: str, study: dict[str, Any], **fields: Any) -> str:
        return json.dumps({"name": name, "experiment": experiment, "study": study, **fields})

    @property
    def experiment(self) -> str:
        return self.study.experiment

    @property
    def replicates(self) -> range:
        return range(self.first, self.first + self.size)

    @property
    def setting(self) -> tuple[str, Setting]:
        """The name and the setting of a job that has just one."""
        (only,) = self.study.settings.items()
        return only

    def runs(self, n_hat: int | None) -> list[Run]:
        """List the chains of one data set of that setting."""
        return [run for run in self.study.runs(n_hat) if self.setting[1].supports(run.listed_name)]
