"""List the single fits that a block of the config asks for, each with its folder and its digest."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from mtmlib import plugins
from mtmlib.digests import json_digest
from mtmlib.errors import InputError
from mtmlib.io.decoding import require_file
from mtmlib.io.genotypes.plink import is_plink, plink_files
from mtmlib.io.genotypes.regions import Region, parse_region
from mtmlib.many_fits.arguments import options_of
from mtmlib.many_fits.config import FitSet, ListedValue, located
from mtmlib.many_fits.contents import content_digest

_WORD = re.compile(r"[A-Za-z0-9]+(?:\.[A-Za-z0-9]+)*")


@dataclass(frozen=True)
class FitRequest:
    model: str
    labels: dict[str, Any]
    """The fit's value for every key of its grid."""
    arguments: dict[str, Any]
    files: dict[Path, str]
    """The files that the arguments name, each with the digest of its contents."""
    folder: Path
    digest: str
    """This covers the model, the options, and the contents of the files, apart from the phenotypes."""
    phenotypes_digest: str
    """One table holds the phenotypes of many fits, so a change in it may or may not concern this one."""

    @property
    def region(self) -> Region | None:
        """A region that makes no sense counts as none here, since the fit itself reports it."""
        with suppress(InputError):
            return parse_region(self.arguments.get("region"))
        return None


def list_requests(fit_set: FitSet) -> list[FitRequest]:
    """A file that all fits need must exist. One that is listed under `each` fails only its own fits."""
    files_of, digest_of = cache(_files), cache(content_digest)
    for name, value in fit_set.shared.items():
        with located("fits", fit_set.name, name):
            for path in files_of(fit_set.model, name, _hashable(value)):
                require_file(path)
    combinations = (
        dict(zip(grid, one, strict=True)) for grid in fit_set.grids for one in product(*grid.values())
    )
    with located("fits", fit_set.name, "each"):
        requests = (_request(fit_set, chosen, files_of, digest_of) for chosen in combinations)
        return list({request.folder: request for request in requests}.values())  # Grids may overlap.


def _request(
    fit_set: FitSet,
    chosen: dict[str, ListedValue],
    files_of: Callable[..., list[Path]],
    digest_of: Callable[[Path], str],
) -> FitRequest:
    model, options = fit_set.model, options_of(fit_set.model)
    own = {fit_set.argument_name(key): choice.argument for key, choice in chosen.items()}
    # Writing out a default is no change.
    arguments = {
        name: value
        for name, value in (fit_set.shared | own).items()
        if value is not None and _hashable(value) != options[name].default
    }
    files = {name: files_of(model, name, _hashable(value)) for name, value in arguments.items()}
    described = {
        name: [None if options[name].is_file else value, *map(digest_of, files[name])]
        for name, value in arguments.items()
    }
    phenotypes = described.pop("phenotypes", None)
    return FitRequest(
        model,
        labels={key: choice.label for key, choice in chosen.items()},
        arguments=arguments,
        files={path: digest_of(path) for paths in files.values() for path in paths},
        folder=fit_set.folder / _folder_name(own),
        digest=json_digest([model, described]),
        phenotypes_digest=json_digest(phenotypes),
    )


def _hashable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _files(model: str, name: str, value: Any) -> list[Path]:
    """List the files that an argument makes a fit read."""
    if options_of(model)[name].is_file:
        return plink_files(value) if is_plink(value) else [Path(value)]
    if name == "weight" and plugins.is_import_path(value):
        return [plugins.source_of(value)]
    return []


def _folder_name(values: dict[str, Any]) -> str:
    """Name a folder after the keys and the words in their values, and end it with a digest of the whole.

    So no value can reach outside the folder or mean something to a shell, values that differ only in case or
    punctuation stay apart, and a name does not depend on the other fits.
    """
    if not values:
        return "fit"
    parts = ("-".join([name, *_WORD.findall(str(values[name])[-40:])]) for name in sorted(values))
    return f"{'_'.join(parts)[:100]}_{json_digest(values)[:10]}"
