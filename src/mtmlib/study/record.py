"""Record how a study was made: what ran its chains, and the config that runs it again."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from mtmlib.io.atomic import write_text
from mtmlib.io.parquet import read_frame, read_provenance
from mtmlib.study import provenance

logger = logging.getLogger(__name__)


def record(config: str, batches: Sequence[str], digest: str, output: str) -> None:
    """Write `config.yaml`, and `provenance.json` with an entry for each run that made some of the batches."""
    folder = Path(output).parent
    runs: dict[str, dict[str, Any]] = {}
    for path in batches:
        # Releases up to 0.2 stored no provenance with a batch.
        made = read_provenance(path) or _empty_run() | {"chains": int((~read_frame(path).twin).sum())}
        identity = {name: made[name] for name in ("date", "command", "code")}
        versions = [made["packages"].get(name) for name in provenance.PACKAGES]
        run = runs.setdefault(json.dumps([identity, versions]), _empty_run() | identity)
        for name in ("machines", "notes"):
            run[name] += [one for one in made[name] if one not in run[name]]
        run["files"] |= made["files"]
        run["packages"] |= made["packages"]
        run["chains"] += made["chains"]
        run["batches"].append(Path(path).relative_to(folder).as_posix())
    listed = sorted(runs.values(), key=lambda run: run["date"] or "")
    if not batches:  # A study with no chains does its work in this job, which makes its tables.
        listed = [_empty_run() | provenance.of_this_job(json.dumps({"code": digest, "files": {}}))]
    for note in dict.fromkeys(note for run in listed for note in run["notes"]):
        logger.warning("In the study %s: %s", folder.name, note)
    keys = yaml.safe_load(config)
    whole = {"format_version": provenance.FORMAT, "study": folder.name, "seed": keys["seed"]}
    whole |= {"experiment": keys["studies"][folder.name]["experiment"], "runs": listed}
    write_text(folder / "provenance.json", json.dumps(whole, indent=1, ensure_ascii=False) + "\n")
    write_text(output, config)


def _empty_run() -> dict[str, Any]:
    about: dict[str, Any] = {"date": None, "command": None, "code": {}, "files": {}, "packages": {}}
    return about | {"machines": [], "notes": [], "chains": 0, "batches": []}
