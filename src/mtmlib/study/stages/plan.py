"""Which jobs a config asks for, the files that join them, and the parameters of each."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from mtmlib.errors import InputError
from mtmlib.study.experiments.base import Run, Study
from mtmlib.study.experiments.base.grid import SamplerEntry
from mtmlib.study.experiments.base.sweep import Variant
from mtmlib.study.stages import config, resources
from mtmlib.study.stages.dependencies import code_digest, users_digests
from mtmlib.study.stages.task import Task

DATA = "data/simulated/{study}/{setting}/{batch}.npz"
TRIALS = "results/{study}/batches/{setting}/trials-{batch}.parquet"
CHAINS = "results/{study}/batches/{setting}/chains-{batch}.parquet"
PILOT = "results/{study}/batches/{setting}/pilot-{batch}.json"
COMPILED = "results/{study}/batches/compiled"
_OUTPUTS = (
    *("chains.parquet", "trials.parquet", "comparison.csv", "tables", "figures"),
    *("provenance.json", "config.yaml", "report.html"),
)
_TIMED_IN_A_JOB = 5
"""A replicate that is also timed on `numpy` takes several times as long, so a job has at most this many."""
_GRID = {"weights", "trials", "n_hat", "iterations", "burn_in"}


def _part(entry: SamplerEntry) -> str:
    """Name the jobs that run a sampler. A user's has its own, so that an edit to it runs no other."""
    return f"+{entry.name.replace(':', '~')}" if entry.is_users else ""


def _spans(study: Study, variant: Variant, are_chains: bool) -> list[range]:
    """Divide a variant's replicates among jobs. Those of a job of chains all lie in one batch of data."""
    ends = {*range(0, study.replicates, study.batch), study.replicates}
    if are_chains and variant.base in study.both_backends:
        ends |= {*range(0, min(study.timed_replicates + 1, study.replicates), _TIMED_IN_A_JOB)}
    return [range(*pair) for pair in pairwise(sorted(ends))]


class Job(NamedTuple):
    """A batch's wildcards, which Snakemake gives under the same names."""

    study: str
    setting: str
    """A variant's name."""
    batch: str
    """The first replicate, and after it a user's sampler if any."""


class StudyBatch(NamedTuple):
    """Some replicates of one variant, and for chains some of the samplers."""

    study: Study
    variant: Variant
    first: int
    part: str

    def size(self, are_chains: bool) -> int:
        spans = _spans(self.study, self.variant, are_chains)
        return next((span.stop - self.first for span in spans if self.first in span), 0)

    @property
    def samplers(self) -> list[SamplerEntry]:
        return [entry for entry in self.study.samplers if _part(entry) == self.part]

    @property
    def runs(self) -> list[Run]:
        """The chains of one data set, with a guess in place of N̂."""
        names = {entry.name for entry in self.samplers if self.variant.setting.supports(entry.name)}
        return [run for run in self.study.runs(resources.NEIGHBOURS) if run.listed_name in names]

    @property
    def code(self) -> set[str]:
        """The import paths of all that the user wrote for these chains."""
        return {*self.variant.setting.code(), *(path for run in self.runs for path in run.code)}


class JobPlan:
    """The jobs of a config."""

    def __init__(self, overrides: Mapping[str, Any], files: Iterable[str | Path] = ()) -> None:
        self.config = config.load(overrides, files)
        self.studies: dict[str, Study] = self.config.studies

    def outputs(self, study: str) -> list[str]:
        if study not in self.studies:
            raise InputError(f"The config leaves out the study {study}. It holds: {', '.join(self.studies)}.")
        exports = (f"{name}.csv" for name in self.studies[study].exports)
        return [f"results/{study}/{name}" for name in (*_OUTPUTS, *exports)]

    def batches(self, pattern: str, study: str) -> list[str]:
        """List one stage's files for a study, each once."""
        block, paths = self.studies[study], []
        for name, variant in block.variants.items():
            parts = dict.fromkeys(map(_part, block.samplers))
            used = [part for part in parts if StudyBatch(block, variant, 0, part).runs]
            for span in _spans(block, variant, pattern == CHAINS):
                paths += [self._path(pattern, study, name, span.start, part) for part in used]
        return list(dict.fromkeys(paths))

    def _path(self, pattern: str, study: str, setting: str, first: int, part: str = "") -> str:
        variant = self.studies[study].variants[setting]
        if pattern in (DATA, TRIALS):
            first = 0 if variant.setting.one_data_set else first - first % self.studies[study].batch
            part = ""
        folder = variant.data_name if pattern == DATA else setting
        return pattern.format(study=study, setting=folder, batch=f"{first}{part}")

    @cached_property
    def _variants(self) -> dict[tuple[str, str], Variant]:
        """Every variant by its study and folder. For a simulation, any that shares its data will do."""
        return {
            (study, folder): variant
            for study, block in self.studies.items()
            for name, variant in block.variants.items()
            for folder in (name, variant.data_name)
        }

    def _batch(self, job: Job) -> StudyBatch:
        first, plus, sampler = job.batch.partition("+")
        return StudyBatch(
            self.studies[job.study], self._variants[job.study, job.setting], int(first), plus + sampler
        )

    def job_of(self, study: str, variant: str, replicate: int, sampler: str) -> Job:
        """Find the job that runs a row of the results."""
        block = self.studies[study]
        entries = [entry for entry in block.samplers if block.name_of(entry) == sampler]
        if not (entries and variant in block.variants and replicate in range(block.replicates)):
            raise InputError(
                f"The study {study} has no chain of {sampler} on replicate {replicate} of {variant}."
            )
        (span,) = (span for span in _spans(block, block.variants[variant], True) if replicate in span)
        return Job(study, variant, f"{span.start}{_part(entries[0])}")

    def user_files(self, job: Job) -> list[str]:
        return [str(path) for path in self._batch(job).variant.setting.files()]

    def data_set(self, job: Job) -> str:
        return self._path(DATA, job.study, job.setting, self._batch(job).first)

    def estimates(self, job: Job) -> list[str]:
        """List the file with Algorithm 2's estimates, if the job's chains need it."""
        path = self._path(TRIALS, job.study, job.setting, self._batch(job).first)
        return [path] if self.studies[job.study].n_hat else []

    def preparation(self, job: Job) -> str:
        """Name the output of the job that compiles these chains' kernels: with a user's code, a pilot."""
        batch = self._batch(job)
        return self._path(PILOT if batch.code else COMPILED, job.study, job.setting, 0, batch.part)

    def backend(self, job: Job) -> str:
        return self._batch(job).variant.setting.backend(self.config.backend)

    def memory_mb(self, stage: str, job: Job) -> int:
        batch = self._batch(job)
        return resources.memory_mb(stage, batch.variant.setting, batch.runs)

    def chain_minutes(self, job: Job, preparation: str = "") -> int:
        batch = self._batch(job)
        pilot = Path(preparation) if batch.code else None
        return resources.chain_minutes(batch.runs, batch.size(are_chains=True), self.backend(job), pilot)

    def batch_task(self, stage: str, job: Job) -> str:
        """Describe a job of the stage `simulate`, `trials`, `pilot` or `chains`."""
        batch = self._batch(job)
        study, (base, _, setting, psi, _) = batch.study, batch.variant
        block: dict[str, Any] = {"settings": {base: setting.definition()}}
        fields: dict[str, Any] = {"seed": self.config.seed, "variant": job.setting}
        if stage == "trials" or (stage == "chains" and study.n_hat):
            block["psi"] = psi
        if stage in ("pilot", "chains"):
            block |= study.model_dump(mode="json", include=_GRID)
            block["samplers"] = [entry.model_dump(mode="json", exclude={"label"}) for entry in batch.samplers]
            fields["backend"] = self.backend(job)
        if stage == "chains" and base in study.both_backends:
            block |= {"both_backends": [base], "timed_replicates": study.timed_replicates}
        if stage == "chains" or not (stage == "pilot" or setting.one_data_set):
            fields |= {"first": batch.first, "size": batch.size(stage == "chains")}
        return Task.write(job.study, study.experiment, block, **fields)

    def batch_digest(self, stage: str, job: Job) -> str:
        batch = self._batch(job)
        setting = batch.variant.setting
        code = batch.code if stage == "chains" else setting.code() if stage == "trials" else ()
        files = users_digests(setting.files(), code)
        return json.dumps({"code": code_digest(stage, batch.study.experiment), "files": files})

    def compile_task(self, job: Job) -> str:
        """Describe the compile job. All chains follow it, so it must not depend on a setting's values."""
        study = self.studies[job.study]
        classes = sorted({setting.class_path for setting in study.settings.values() if setting.class_path})
        block = {
            "samplers": list(dict.fromkeys(entry.name for entry in study.samplers if not entry.is_users))
        }
        return Task.write(
            job.study, study.experiment, block, backend=self.config.backend, setting_classes=classes
        )

    def study_task(self, study: str) -> str:
        block = self.studies[study]
        keys = block.model_dump(mode="json", exclude={"batch", "both_backends", "timed_replicates"})
        return Task.write(study, block.experiment, keys, seed=self.config.seed)

    def study_config(self, job: Job) -> str:
        return config.alone(self.config, job.study)
