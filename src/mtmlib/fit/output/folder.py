"""The folder that a fit writes: what may be replaced in it, its checkpoint, and its files."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mtmlib.errors import InputError
from mtmlib.fit.options import Options
from mtmlib.fit.output.archives import open_archive, write_archive
from mtmlib.fit.output.result import DRAWS, Fit, load_fit, save_draws
from mtmlib.fit.registry import MODELS, outputs_of
from mtmlib.fit.run.runner import Checkpoint
from mtmlib.io.atomic import remove_leftovers, write_text
from mtmlib.io.text import write_csv
from mtmlib.locks import locked

log = logging.getLogger(__name__)

SUMMARY, REPORT, CHECKPOINT = "summary.json", "report.html", "checkpoint.npz"
_COUNTS = ("trials", "warmup", "end", "iteration", "segment", "work", "accepted", "shortfall")
_START_AGAIN = "To start again, use --overwrite in place of --resume."


class Folder:
    def __init__(self, path: Path, model: str, options: Options) -> None:
        self.path, self._options = path, options
        self._inputs: list[Path] = []
        self._files = [*(f"{table}.csv" for table in outputs_of(model).tables), DRAWS, REPORT, SUMMARY]

    @contextmanager
    def claimed(self, inputs: Sequence[Any]) -> Iterator[None]:
        """Hold the folder for one run, unless that would destroy something that the user did not give up."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give a folder as --out.")
        is_new = not self.path.exists()
        self.path.mkdir(parents=True, exist_ok=True)
        lock, held = self.path / ".mtm-lock", ExitStack()
        try:
            held.enter_context(locked(lock, wait=False))
        except BlockingIOError:
            raise InputError(f"Another fit is writing to {self.path}. Choose another --out.") from None
        try:
            self._inputs = [Path(one) for one in inputs if isinstance(one, str | Path) and Path(one).exists()]
            self._refuse_to_replace()
            for name in (*self._files, CHECKPOINT):
                remove_leftovers(self.path / name)
            yield
        finally:
            held.close()
            lock.unlink(missing_ok=True)
            if is_new and not any(self.path.iterdir()):
                self.path.rmdir()

    def _has(self, name: str) -> bool:
        return (self.path / name).exists()

    def _is_input(self, name: str) -> bool:
        return self._has(name) and any(map((self.path / name).samefile, self._inputs))

    def _refuse_to_replace(self) -> None:
        for name in filter(self._is_input, self._files):
            raise InputError(f"The fit would write over its input, {self.path / name}. Choose another --out.")
        resumes = self._options.resume and (self._has(CHECKPOINT) or self._has(DRAWS))
        if self._options.overwrite or resumes:
            return
        if self._has(CHECKPOINT):
            raise InputError(
                f"{self.path} holds an interrupted run. Add --resume to go on with it, or --overwrite to "
                "start again."
            )
        for name in filter(self._has, self._files):
            raise InputError(
                f"{self.path} already holds {name}. Choose another --out, or add --overwrite to replace it."
            )

    def earlier(self, identity: dict[str, Any]) -> Checkpoint | Fit | None:
        """Return what there is to resume, which must come from the same data and options."""
        if not self._options.resume:
            return None
        if self._has(CHECKPOINT):
            return self._read_checkpoint(identity)
        if self._has(DRAWS):
            fit = load_fit(self.path)
            self._require_same(fit.summary["request"], identity)
            log.info(f"The run in {self.path} has already finished.")
            return fit
        log.info(f"{self.path} holds no run to resume, so this one starts from the beginning.")
        return None

    def _require_same(self, before: dict[str, Any], now: dict[str, Any]) -> None:
        if changed := [name for name in now if before.get(name) != now[name]]:
            options = [
                f"{name} was {_shown(before.get(name))} and is now {_shown(now[name])}"
                for name in changed
                if name != "data"
            ]
            raise InputError(
                f"The run in {self.path} cannot be resumed: {'; '.join(options) or 'the data have changed'}. "
                f"Repeat the first command exactly. {_START_AGAIN}"
            )

    def _read_checkpoint(self, identity: dict[str, Any]) -> Checkpoint:
        with open_archive(self.path / CHECKPOINT, _START_AGAIN) as (header, draws, arrays):
            self._require_same(header["request"], identity)
            memories = [
                {name: arrays[f"memory {chain} {name}"] for name in names}
                for chain, names in enumerate(header["memories"])
            ]
            tuning = {name: arrays[f"tuning {name}"] for name in header["tuning"]}
            counts = {name: header[name] for name in _COUNTS}
            log.info(f"Resuming from iteration {counts['iteration']:,}.")
            return Checkpoint(
                **counts, tuning=tuning, states=list(arrays["current"]), memories=memories, draws=draws
            )

    def write_checkpoint(self, identity: dict[str, Any], now: Checkpoint) -> None:
        header = {name: getattr(now, name) for name in _COUNTS}
        header |= {"request": identity, "memories": [list(memory) for memory in now.memories]}
        header["tuning"] = list(now.tuning)
        arrays = {f"tuning {name}": values for name, values in now.tuning.items()} | {
            f"memory {chain} {name}": values
            for chain, memory in enumerate(now.memories)
            for name, values in memory.items()
        }
        write_archive(self.path / CHECKPOINT, header, now.draws, compress=False, current=now.states, **arrays)

    def write_result(self, fit: Fit, report: str) -> None:
        """The checkpoint goes last, so that a run that dies here can still be resumed."""
        for name in self._earlier_files():
            if not self._is_input(name):
                (self.path / name).unlink(missing_ok=True)
        for name, table in fit.tables.items():
            write_csv(table, self.path / f"{name}.csv")
        write_text(self.path / REPORT, report)
        save_draws(fit, self.path)
        write_text(self.path / SUMMARY, json.dumps(fit.summary, indent=2) + "\n")
        (self.path / CHECKPOINT).unlink(missing_ok=True)

    def _earlier_files(self) -> list[str]:
        """The files of a result that is being replaced, which would pass for part of the new one."""
        try:
            summary = json.loads((self.path / SUMMARY).read_text(encoding="utf-8"))
            known = {model: outputs_of(model).tables for model in MODELS}[summary["model"]]
            tables = [f"{table}.csv" for table in known if table in summary["tables"]]
        except FileNotFoundError, ValueError, KeyError, TypeError:
            return []
        return [SUMMARY, DRAWS, REPORT, *tables]


def _shown(value: Any) -> str:
    return "the default" if value is None else repr(value)
