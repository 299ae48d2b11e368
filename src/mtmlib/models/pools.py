"""Score a batch of states side by side, in anything that has a `map`."""

import pickle
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from mtmlib.errors import InputError
from mtmlib.plugins import users_code


def check_pool(pool: Any) -> None:
    if pool is not None and not callable(getattr(pool, "map", None)):
        raise InputError(
            f"pool must have a method map, and {pool!r} has none. Give, for example, "
            "concurrent.futures.ProcessPoolExecutor()."
        )


def call_model(function: Callable[[Any], float], item: Any) -> float:
    """Call a user's function, and name its file and line if it fails."""
    with users_code("The model"):  # Another process sends back the message, but not the traceback.
        return function(item)


def map_in(pool: Any, function: Callable[[Any], float], items: Sequence[Any]) -> list[float]:
    """Return the function's value for each item. A single item is not worth sending away."""
    if pool is None or len(items) < 2:
        return [call_model(function, item) for item in items]
    try:
        results = list(pool.map(partial(call_model, function), items))
        # Dask's map gives futures.
        return [result.result() if hasattr(result, "result") else result for result in results]
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if "pickle" not in str(error).lower() and "local object" not in str(error):
            raise
        raise InputError(
            f"The pool cannot send the model's function to another process ({error}). Define the function at "
            "the top level of a module, or use a pool of threads."
        ) from error
