"""Read and check the `fits` block of the config."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mtmlib.errors import InputError, did_you_mean, one_of, whole_number
from mtmlib.fit.options import OUTPUT_ONLY
from mtmlib.fit.registry import MODELS
from mtmlib.io.genotypes.regions import is_region_file, read_regions
from mtmlib.many_fits.arguments import FitOption, options_of

MOST_FITS = 100_000
NAME = r"\w[\w.-]{0,59}"
_OWN_KEYS = ("model", "each", "batch")


class ListedValue(NamedTuple):
    """One of the values that a key of `each` lists."""

    label: Any
    """What the index and the merged tables show: text, a number, a truth value, or None for the default."""
    argument: Any


Grid = dict[str, list[ListedValue]]
"""A block of `each`. Several blocks keep values together, such as each locus's statistics and its LD."""


@dataclass(frozen=True)
class FitSet:
    """One named block of `fits`. It asks for a fit of every combination within each of its grids."""

    name: str
    model: str
    shared: dict[str, Any]
    grids: list[Grid]
    batch: int | None

    @property
    def each(self) -> list[str]:
        """List the keys that vary among the fits."""
        return list(dict.fromkeys(key for grid in self.grids for key in grid))

    @property
    def folder(self) -> Path:
        return Path("results", "fits", self.name)

    def argument_name(self, key: str) -> str:
        return _argument_name(self.model, key)


def read_fit_sets(fits: Any) -> dict[str, FitSet]:
    """Return the checked blocks by name, without those that are null."""
    with located("fits"):
        blocks = _block(fits)
    return {name: _fit_set(name, block) for name, block in blocks.items()}


@contextmanager
def located(*keys: str) -> Iterator[None]:
    """Say where in the config an error in this block lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the config, {'.'.join(keys)}: {error}") from None


def _block(given: Any) -> dict[str, Any]:
    """A key that is null counts as absent, so that a second config file can take one away."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"This should be a block of keys and values, not {given!r}.")
    return {str(key): value for key, value in (given or {}).items() if value is not None}


def _fit_set(name: str, given: Any) -> FitSet:
    with located("fits", name):
        if not re.fullmatch(NAME, name):
            raise InputError("A name may hold up to 60 letters, digits and _ . -, as it names a folder too.")
        block = _block(given)
        if "model" not in block:
            raise InputError(f"Add the key `model`, with one of: {', '.join(MODELS)}.")
        model, listed, batch = (block.pop(key, None) for key in _OWN_KEYS)
        one_of("model", model, MODELS)
        if batch is not None:
            whole_number("batch", batch, 1, MOST_FITS)

    shared = {}
    for key, value in block.items():
        with located("fits", name, key):
            shared[_argument_name(model, key)] = _option(model, key, _OWN_KEYS).convert(value)
            if key == "region" and is_region_file(value):
                raise InputError("A file of regions goes under `each`.")
    if isinstance(listed, list):
        places = {f"each[{place}]": one for place, one in enumerate(listed)}
    else:
        places = {"each": listed}
    grids = [_grid(model, list(block), one, ("fits", name, place)) for place, one in places.items()]
    with located("fits", name, "each"):
        _check_count(sum(math.prod(map(len, grid.values())) for grid in grids))
    return FitSet(name, model, shared, grids, batch)


def _grid(model: str, shared_keys: list[str], given: Any, where: tuple[str, ...]) -> Grid:
    with located(*where):
        block = _block(given)
    grid = {}
    for key, values in block.items():
        with located(*where, key):
            grid[key] = _listed_values(key, _option(model, key, ()), values)
    with located(*(where[:-1] if where[-1] == "each" else where)):
        _check_keys(model, [*shared_keys, *grid])
    return grid


def _argument_name(model: str, key: str) -> str:
    """`data` stands for any model's first argument, such as a network's `edges`."""
    return next(iter(options_of(model))) if key == "data" else key


def _option(model: str, key: str, others: tuple[str, ...]) -> FitOption:
    options = options_of(model)
    if key in OUTPUT_ONLY:
        raise InputError("The workflow itself sets where a fit is written, and how. Remove this key.")
    if (name := _argument_name(model, key)) not in options:
        known = [*others, *options]
        raise InputError(f"There is no such key.{did_you_mean(key, known)} Allowed here: {', '.join(known)}.")
    return options[name]


def _listed_values(key: str, option: FitOption, given: Any) -> list[ListedValue]:
    """Return the distinct values in their order, with each file of regions replaced by its regions."""
    choices: list[ListedValue] = []
    for value in given if isinstance(given, list) else [given]:
        if value is None and option.is_required:
            raise InputError("This option has no default, so it cannot be null.")
        argument = None if value is None else option.convert(value)
        if key == "region" and is_region_file(argument):
            choices += [ListedValue(str(region), str(region)) for region in read_regions(Path(value))]
        elif isinstance(argument, list):
            choices.append(ListedValue(",".join(map(str, argument)), argument))
        else:
            is_number = isinstance(value, int | float) and isinstance(argument, str)
            choices.append(ListedValue(value if is_number else argument, argument))
    if not choices:
        raise InputError("The list is empty. Give at least one value.")
    return list({repr(choice.argument): choice for choice in choices}.values())


def _check_keys(model: str, keys: list[str]) -> None:
    names = [_argument_name(model, key) for key in keys]
    for name, option in options_of(model).items():
        if names.count(name) > 1:
            raise InputError(f"`{name}` is given twice. Give it once, either under `each` or beside it.")
        if option.is_required and name not in names:
            raise InputError(f"A {model} fit needs the key `{name}`. Add it.")


def _check_count(count: int) -> None:
    if not count:
        raise InputError("The list is empty. Give at least one block.")
    if count > MOST_FITS:
        raise InputError(f"There are {count:,} combinations, and the limit is {MOST_FITS:,}. List fewer.")
