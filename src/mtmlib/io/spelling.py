"""Recover how a config file spelt its names and numbers.

Snakemake reads the file before the workflow sees it. YAML takes the names 250.10, 010, 21001_0, 17:25 and NO
for 250.1, 8, 210010, 1045 and false, and it takes the number 1e3 for text.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from mtmlib.errors import InputError

Choice = Callable[[list[str], Any, str], Any]
"""Given the keys that lead to a value, the value and its text without quotes, return what was meant."""


class _Unquoted(str):
    """The text of anything that reads as a number, a date, a truth value or null."""


class _Loader(yaml.SafeLoader):
    pass


class _Dumper(yaml.SafeDumper):
    pass


for _tag in ("int", "float", "timestamp", "bool", "null"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda loader, node: _Unquoted(node.value))
for _kind in (_Loader, _Dumper):
    _kind.add_implicit_resolver(
        "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), None
    )


def as_meant(block: Any, key: str, config_files: Iterable[str | Path], choose: Choice) -> Any:
    """Return the config's block `key`, with each key as it was written and each unquoted value as chosen."""
    written: list[Any] = []
    for path in config_files if block else ():
        with suppress(yaml.YAMLError):  # Snakemake also reads JSON, a little of which is not YAML.
            written += _blocks(yaml.load(Path(path).read_bytes().expandtabs(), _Loader), key)
    return _restored(block, written, [key], choose)


def to_yaml(config: dict[str, Any]) -> str:
    """Write a config that `as_meant` leaves as it is."""
    return yaml.dump(
        config, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )


def _blocks(config: Any, wanted: str) -> Iterator[Any]:
    """A workflow that uses this one as a module may keep its config under a key of its own."""
    for key, value in config.items() if isinstance(config, dict) else ():
        yield from [value] if key == wanted else _blocks(value, wanted)


def _as_read(text: Any) -> Any:
    return yaml.safe_load(str(text)) if isinstance(text, _Unquoted) else text


def _restored(value: Any, written: list[Any], keys: list[str], choose: Choice) -> Any:
    """`written` holds what each config file has at this place. As in Snakemake, the last one counts."""
    if isinstance(value, dict):
        blocks, restored = [one for one in written if isinstance(one, dict)], {}
        spellings = {str(text): _as_read(text) for block in blocks for text in block}
        for key, one in value.items():
            name, *others = [text for text, read in spellings.items() if read == key] or [str(key)]
            if others:
                raise InputError(
                    f"In the config, {'.'.join(keys)}: YAML takes {name} and {others[0]} for the same key. "
                    "Put them in quotes."
                )
            restored[name] = _restored(
                one, [block[name] for block in blocks if name in block], [*keys, name], choose
            )
        return restored
    last = written[-1] if written else None
    if isinstance(value, list) and isinstance(last, list) and len(value) == len(last):
        return [_restored(one, [text], keys, choose) for one, text in zip(value, last, strict=True)]
    is_from_file = isinstance(last, _Unquoted) and value is not None and _as_read(last) == value
    return choose(keys, value, str(last)) if is_from_file else value
