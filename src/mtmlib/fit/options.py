"""The options that every fit takes, checked before any data are read."""

import logging
from dataclasses import dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import Any

from mtmlib.backends.choice import BACKENDS
from mtmlib.errors import InputError, did_you_mean
from mtmlib.samplers import registry as sampler_names
from mtmlib.samplers.mtm import MOST_TRIALS
from mtmlib.samplers.weights import find_weight

log = logging.getLogger(__name__)

MOST_CHAINS = 64
FEWEST_ITERATIONS = 16  # R-hat splits the eight that are kept in two
MOST_ITERATIONS = 10**12


@dataclass(frozen=True)
class Options:
    seed: int = 0
    chains: int = 4
    iterations: int | None = None
    sampler: str | None = None
    weight: str | None = None
    trials: int | None = None
    backend: str = "auto"
    out: str | Path | None = None
    resume: bool = False
    overwrite: bool = False
    quiet: bool = False

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "Options":
        names = [field.name for field in fields(cls)]
        for name in given.keys() - names:
            raise InputError(f"There is no option {name!r}.{did_you_mean(name, names)}")
        options = cls(**given)
        whole_number("seed", options.seed, 0, 2**64)
        whole_number("chains", options.chains, 1, MOST_CHAINS)
        if options.iterations is not None:
            whole_number("iterations", options.iterations, FEWEST_ITERATIONS, MOST_ITERATIONS)
        if options.trials is not None:
            whole_number("trials", options.trials, 1, MOST_TRIALS)
        if options.sampler is not None:
            sampler_names.check(options.sampler)
        if options.weight is not None:
            find_weight(options.weight)
        one_of("backend", options.backend, BACKENDS)
        if options.resume and options.out is None:
            raise InputError("resume needs out, the folder of the interrupted run.")
        return options

    def sampler_or(self, default: str) -> str:
        """Name the sampler that runs. Asking for trials or a weight that the default lacks means MTM."""
        name = self.sampler or default
        taken = {"trials": sampler_names.takes_trials(name), "weight": sampler_names.takes_weight(name)}
        if unused := [option for option in taken if getattr(self, option) is not None and not taken[option]]:
            if self.sampler is None:
                return name.replace(sampler_names.check(name), "mtm")
            log.warning(f"Ignored --{' and --'.join(unused)}, which the sampler {name} does not take.")
        return name

    def deciding(self) -> dict[str, Any]:
        """The options on which the result depends."""
        names = ("seed", "chains", "iterations", "sampler", "weight", "trials", "backend")
        values = {name: getattr(self, name) for name in names}
        return {name: int(value) if isinstance(value, Integral) else value for name, value in values.items()}


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def one_of(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(
            f"There is no {name} {value!r}.{did_you_mean(str(value), choices)} "
            f"Choose from: {', '.join(choices)}."
        )
