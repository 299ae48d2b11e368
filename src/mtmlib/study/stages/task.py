"""A job's parameters. They hold only the config that its stage reads, so no other change runs it again."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from mtmlib.study import experiments
from mtmlib.study.experiments.base import Setting, Study


class Task(NamedTuple):
    name: str
    study: Study
    seed: int = 0
    backend: str = "auto"
    first: int = 0
    size: int = 1
    setting_classes: Sequence[str] = ()

    @classmethod
    def read(cls, text: str) -> "Task":
        fields = json.loads(text)
        return cls(**fields | {"study": experiments.find(fields["name"]).model_validate(fields["study"])})

    @staticmethod
    def write(name: str, study: dict[str, Any], **fields: Any) -> str:
        return json.dumps({"name": name, "study": study, **fields})

    @property
    def replicates(self) -> range:
        return range(self.first, self.first + self.size)

    @property
    def setting(self) -> tuple[str, Setting]:
        """The name and the setting of a job that has just one."""
        (only,) = self.study.settings.items()
        return only
