"""The names by which a config or a command asks for a sampler. This imports nothing heavy."""

from mtmlib.errors import InputError, did_you_mean

SAMPLERS = ("mh", "mtm", "lbmh", "mtit", "tempered", "adaptive")
SWAPS = "+swaps"
"""After a name: in a regression, propose swaps at every model size, and promising columns more often."""


def check(name: str) -> str:
    """Return the name without its ending, or raise InputError if it is no sampler's."""
    plain = str(name).removesuffix(SWAPS)
    if plain not in SAMPLERS:
        raise InputError(
            f"There is no sampler {name!r}.{did_you_mean(plain, SAMPLERS)} Choose from: "
            f"{', '.join(SAMPLERS)}. For a regression, a name may end in {SWAPS}."
        )
    if name == "lbmh" + SWAPS:
        raise InputError(f"LBMH would weigh every swap at every step. Use lbmh, or mtm{SWAPS}.")
    return plain


def takes_trials(name: str) -> bool:
    return check(name) not in ("mh", "lbmh")


def takes_weight(name: str) -> bool:
    return check(name) != "mh"


def needs_balance(name: str) -> bool:
    """Whether the weight must be a balancing function, and so not `ord`."""
    return check(name) in ("lbmh", "mtit", "adaptive")
