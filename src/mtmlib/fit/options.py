"""The options that every fit takes, checked before any data are read.

An option is declared once: as a field of `Options`, or as an argument of one model's function, with an
entry in the docstring. The command line takes its flags, defaults and help from there.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from mtmlib.errors import InputError, did_you_mean, one_of, whole_number
from mtmlib.samplers import registry
lazy from mtmlib.backends.choice import BACKENDS
lazy from mtmlib.samplers.mtm import MOST_TRIALS
lazy from mtmlib.samplers.weights import find_weight

log = logging.getLogger(__name__)

MOST_CHAINS = 64  # R-hat gains little from more, and each keeps its own draws.
FEWEST_ITERATIONS = 16  # Half are kept, and R-hat needs four draws in each half of those.
MOST_ITERATIONS = 10**12  # A longer run would take days, and is more likely a slip of the finger.
DEFAULT_WEIGHT = "sqrt"
"""The default weight, which the paper recommends."""
OUTPUT_ONLY = ("out", "resume", "overwrite", "quiet")


class Flag(NamedTuple):
    """What the command line takes for an argument that accepts more forms in Python."""

    kind: Any
    metavar: str


File = Annotated[Any, Flag(Path, "FILE")]
Column = Annotated[Any, Flag(str, "COLUMN")]
Locus = Annotated[Any, Flag(str, "CHR:FROM-TO")]
Scale = Annotated[float | str | None, Flag(str, "NUMBER|auto")]
Transform = Annotated[str | None, Flag(str, "rank|log")]
Names = Annotated[str | Sequence[str], Flag(list[str], "A,B")]
Codes = Annotated[Any, Flag(list[str], "A,B")]


@dataclass(frozen=True)
class Options:
    __doc__ = f"""The keywords that every `fit_*` function takes.

    Parameters
    ----------
    seed
        The same seed gives the same result, on any number of cores.
    chains
        The number of chains, each from its own start.
    iterations
        The length of each chain, of which half is warm-up. By default it doubles until the chains agree.
    sampler
        One of {", ".join(registry.SAMPLERS)}; for a regression, the name may end in {registry.SWAPS} or
        {registry.JUMPS}. Each model has its own default.
    weight
        How trials are weighted: sqrt (the default), min, max, barker, plus_one or ord.
    trials
        N, the number of trials in an iteration. By default the paper's Algorithm 2 chooses it.
    backend
        Where the chains run: auto, numba, numpy or cupy.
    out
        The folder to write. The command's default is mtm-MODEL; the function by default writes nothing.
    resume
        Go on with an interrupted run.
    overwrite
        Replace an earlier result.
    quiet
        Show no progress or notes, only warnings.
    """

    seed: int = 0
    chains: int = 4
    iterations: int | None = None
    sampler: str | None = None
    weight: str | None = None
    trials: int | None = None
    backend: str = "auto"
    out: Annotated[str | Path | None, Flag(Path, "DIR")] = None
    resume: bool = False
    overwrite: bool = False
    quiet: bool = False

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Options:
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
            registry.parse(options.sampler)
        if options.weight is not None:
            find_weight(options.weight)
        one_of("backend", options.backend, BACKENDS)
        if options.resume and options.out is None:
            raise InputError("resume needs out, the folder of the interrupted run.")
        return options

    def sampler_or(self, default: str) -> registry.SamplerName:
        """Name the sampler that runs. Asking for trials or a weight that the default lacks means MTM."""
        name = registry.parse(self.sampler or default)
        taken = {"trials": name.takes_trials, "weight": name.takes_weight}
        if unused := [option for option in taken if getattr(self, option) is not None and not taken[option]]:
            if self.sampler is None:
                return name._replace(algorithm="mtm")
            log.warning(f"Ignored --{' and --'.join(unused)}, which the sampler {name} does not take.")
        return name

    def that_affect_the_result(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if name not in OUTPUT_ONLY}
        return {name: int(value) if isinstance(value, Integral) else value for name, value in values.items()}
