"""Which jobs a config asks for, the files that join them, and the parameters of each."""

from collections.abc import Mapping
from typing import Any

from mtmlib import plugins
from mtmlib.errors import InputError
from mtmlib.study.experiments.base import Study
from mtmlib.study.stages import config, resources
from mtmlib.study.stages.dependencies import code_digest, data_digest
from mtmlib.study.stages.task import Task

DATA = "data/simulated/{study}/{setting}/{first}.npz"
TRIALS = "results/{study}/batches/{setting}/trials-{first}.parquet"
CHAINS = "results/{study}/batches/{setting}/chains-{first}.parquet"
_OUTPUTS = ("chains.parquet", "trials.parquet", "comparison.csv", "tables", "figures")
_KEYS_READ: dict[str, set[str]] = {
    "simulate": set(),
    "trials": {"psi"},
    "chains": {"samplers", "weights", "trials", "n_hat", "iterations", "burn_in"},
}


class JobPlan:
    """The jobs of a config. An argument `job` holds a batch's wildcards: `study`, `setting` and `first`."""

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        self.config = config.load(overrides)
        self.studies: dict[str, Study] = self.config.studies

    def outputs(self, study: str) -> list[str]:
        if study not in self.studies:
            raise InputError(f"The config leaves out the study {study}. It holds: {', '.join(self.studies)}.")
        exports = (f"{name}.csv" for name in self.studies[study].exports)
        return [f"results/{study}/{name}" for name in (*_OUTPUTS, *exports)]

    def batches(self, pattern: str, study: str) -> list[str]:
        """List one stage's files for a study, each once."""
        block = self.studies[study]
        firsts = range(0, block.replicates, block.batch)
        paths = (self._path(pattern, study, setting, first) for setting in block.settings for first in firsts)
        return list(dict.fromkeys(paths))

    def _path(self, pattern: str, study: str, setting: str, first: int | str) -> str:
        shared = pattern != CHAINS and self.studies[study].settings[setting].one_data_set
        return pattern.format(study=study, setting=setting, first=0 if shared else first)

    def user_files(self, job: Any) -> list[str]:
        return [str(path) for path in self.studies[job.study].settings[job.setting].files()]

    def data_set(self, job: Any) -> str:
        return self._path(DATA, job.study, job.setting, job.first)

    def estimates(self, job: Any) -> list[str]:
        """List the file with Algorithm 2's estimates, if the job's chains need it."""
        path = self._path(TRIALS, job.study, job.setting, job.first)
        return [path] if self.studies[job.study].n_hat else []

    def backend(self, job: Any) -> str:
        return self.studies[job.study].settings[job.setting].backend(self.config.backend)

    def memory_mb(self, stage: str, job: Any) -> int:
        study = self.studies[job.study]
        return resources.memory_mb(stage, study, study.settings[job.setting])

    def chain_minutes(self, job: Any) -> int:
        study = self.studies[job.study]
        setting, size = study.settings[job.setting], min(study.batch, study.replicates - int(job.first))
        # A setting with no class to compile is a user's model, which runs as array code.
        backend = self.backend(job) if setting.class_path or self.backend(job) == "cupy" else "numpy"
        return resources.chain_minutes(study, setting, size, backend)

    def batch_task(self, stage: str, job: Any) -> str:
        study, first = self.studies[job.study], int(job.first)
        setting = study.settings[job.setting]
        block = study.model_dump(mode="json", include=_KEYS_READ[stage])
        block["settings"] = {job.setting: setting.model_dump(mode="json")}
        fields: dict[str, Any] = {"seed": self.config.seed}
        if stage == "chains":
            if job.setting in study.both_backends:
                block |= {"both_backends": [job.setting], "timed_replicates": study.timed_replicates}
            fields["backend"] = self.backend(job)
        if stage == "chains" or not setting.one_data_set:
            fields |= {"first": first, "size": min(study.batch, study.replicates - first)}
        return Task.write(job.study, block, **fields)

    def batch_digest(self, stage: str, job: Any) -> str:
        study = self.studies[job.study]
        files = study.settings[job.setting].files()
        if stage == "chains":
            weights = sorted({run.weight for run in study.runs(n_hat=1) if run.weight})
            files += [plugins.source_of(weight) for weight in weights if plugins.is_import_path(weight)]
        return f"{code_digest(stage, job.study)} {data_digest(files)}"

    def compile_task(self, job: Any) -> str:
        """Describe the compile job. All chains follow it, so it must not depend on a setting's values."""
        study = self.studies[job.study]
        classes = sorted({setting.class_path for setting in study.settings.values() if setting.class_path})
        block = {"samplers": [entry.name for entry in study.samplers]}
        return Task.write(job.study, block, backend=self.config.backend, setting_classes=classes)

    def study_task(self, study: str) -> str:
        block = self.studies[study].model_dump(
            mode="json", exclude={"batch", "both_backends", "timed_replicates"}
        )
        return Task.write(study, block, seed=self.config.seed)
