"""A sweep: a study's settings, at every combination of the values that its `each` lists."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import product
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, TypeAdapter, ValidationError
lazy import pandas as pd

from mtmlib.errors import did_you_mean
from mtmlib.study.experiments.base.schema import Proportion, distinct, explain
from mtmlib.study.experiments.base.setting import Setting

TAKEN = {
    *("study", "setting", "variant", "replicate", "sampler", "weight", "trials", "at_n_hat", "backend"),
    *("iterations", "evaluations", "seconds", "setup_seconds", "H", "T_H", "acceptance_rate", "ess"),
    *("unique_states", "n_hat", "t1", "t2", "s0", "metric", "processor", "as_published", "ours", "lower"),
    *("upper", "values", "replicates", "too_noisy", "paper", "verdict", "label", "optional"),
}
"""The columns that results have anyway, and the keys of a setting that change no result."""


def _flattened(each: Any) -> Any:
    """Leave out keys that are null, and write `options: {size: [...]}` as `options.size: [...]`."""
    if not isinstance(each, dict):
        return {} if each is None else each
    flat: dict[str, Any] = {}
    for key, values in each.items():
        if isinstance(values, dict):
            flat |= {f"{key}.{inner}": listed for inner, listed in _flattened(values).items()}
        elif values is not None:
            flat[key] = values
    return flat


Each = Annotated[
    dict[
        Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.-]+$")],
        Annotated[list[Any], Field(min_length=1), AfterValidator(distinct)],
    ],
    BeforeValidator(_flattened, json_schema_input_type=dict[str, list[Any] | dict[str, Any] | None] | None),
]


class Variant(NamedTuple):
    """A setting at one combination of a sweep's values."""

    base: str
    """The setting's name in the config. It alone names the random streams, so the variants are paired."""
    values: dict[str, Any]
    setting: Setting
    psi: float
    data_name: str
    """The folder of its data sets, which the values of ψ share."""


def _path(kind: type[Setting], block: dict[str, Any], key: str) -> list[str]:
    """Find a key in a setting, or else in the block that the setting holds, such as its `options`."""
    path, known = key.split("."), kind.config_keys()
    inner = [name for name in known if name == "options" or isinstance(block.get(name), dict)]
    if key in TAKEN:
        advice = f"Write it as options.{key}." if "options" in known else "Take it out."
        raise ValueError(f"`each` cannot vary {key!r}, as the results use that name already. {advice}")
    if path[0] not in known and not inner:
        allowed = [name for name in (*known, "psi") if name not in TAKEN]
        raise ValueError(
            f"`each` names {key!r}, which is no key of a setting.{did_you_mean(key, allowed)} "
            f"Allowed here: {', '.join(allowed)}."
        )
    return path if path[0] in known else [inner[0], *path]


def _replaced(block: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    block = block if isinstance(block, dict) else {}
    return block | {path[0]: _replaced(block.get(path[0]), path[1:], value)}


def _with_values(kind: type[Setting], block: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    for key in (key for key in values if key != "psi"):
        block = _replaced(block, _path(kind, block, key), values[key])
    return block


def with_first_values(kind: Any, block: Any, each: Any) -> Any:
    """Complete a setting that is not yet checked, so that it need not repeat a key that `each` gives."""
    each = _flattened(each)
    if not (each and isinstance(each, dict) and isinstance(block, dict) and issubclass(kind, Setting)):
        return block
    firsts = {str(key): values[0] for key, values in each.items() if isinstance(values, list) and values}
    return _with_values(kind, block, firsts)


def variants_of(settings: Mapping[str, Setting], each: Each, psi: float) -> Iterator[tuple[str, Variant]]:
    for (base, setting), combination in product(settings.items(), product(*each.values())):
        values = dict(zip(each, combination, strict=True))
        try:
            variant = _variant(base, setting, values, psi) if each else Variant(base, {}, setting, psi, base)
        except ValidationError as failure:
            where = ", ".join(f"{key} = {value!r}" for key, value in values.items())
            place, cause = explain(failure.errors()[0])
            key = ".".join(place) or ("psi" if failure.title != type(setting).__name__ else base)
            raise ValueError(f"`each` would run the setting {base} at {where}. For {key}: {cause}") from None
        yield _name(base, variant.values), variant


def _variant(base: str, setting: Setting, values: dict[str, Any], psi: float) -> Variant:
    """Apply the values, and read them back in the types that the setting gave them."""
    kind = type(setting)
    varied = kind.model_validate(_with_values(kind, setting.model_dump(mode="json"), values))
    block = varied.definition()
    own = {key: reduce(dict.__getitem__, _path(kind, block, key), block) for key in values if key != "psi"}
    psi = TypeAdapter(Proportion).validate_python(values["psi"]) if "psi" in values else psi
    return Variant(base, {key: own.get(key, psi) for key in values}, varied, psi, _name(base, own))


def _name(base: str, values: Mapping[str, Any]) -> str:
    """Name a folder, such as strong+p~500. The order of the keys in the config does not count."""
    return "+".join([base, *(f"{key}~{_word(values[key])}" for key in sorted(values))])


def _word(value: Any) -> str:
    text = _text(value)
    return (
        text
        if re.fullmatch(r"[A-Za-z0-9_.-]{1,20}", text)
        else hashlib.sha256(text.encode()).hexdigest()[:10]
    )


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def with_swept_columns(frame: pd.DataFrame, variants: Mapping[str, Variant]) -> pd.DataFrame:
    """Split a `setting` column of variants' names into the setting, a column for each key, and `variant`."""
    keys = next((variant.values for variant in variants.values()), {})
    if not keys:
        return frame
    columns = {}
    for key in keys:
        values = {name: variant.values[key] for name, variant in variants.items()}
        kinds = {type(value) for value in values.values() if value is not None}
        if not (kinds <= {int, float} or kinds == {bool}):  # A column holds one type.
            values = {name: None if value is None else _text(value) for name, value in values.items()}
        columns[key] = frame.setting.map(values)
    bases = frame.setting.map({name: variant.base for name, variant in variants.items()})
    after = list(frame.columns).index("setting") + 1
    order = [*frame.columns[:after], *keys, *frame.columns[after:], "variant"]
    return frame.assign(**columns, setting=bases, variant=frame.setting)[order]
