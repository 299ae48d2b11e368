"""Take the nodes and links out of a GML file.

NetworkX's parser refuses repeated links, which published files have, and builds a graph that is not needed.
"""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text
from mtmlib.io.networks.links import Links

# A key with its value or opening bracket; a closing bracket; a comment.
ITEM = re.compile(r'(\w+)\s*(\[|"[^"]*"|(?<=\s)[^\s\]]+)|(\])|#.*')


def read_gml(path: Path) -> Links:
    ids, labels, rows = [], [], []
    for kind, fields in _records(path):
        if kind == "node":
            ids.append(fields.get("id", ""))
            labels.append(html.unescape(fields.get("label") or fields.get("name", "")))
        elif kind == "edge":
            rows.append((fields.pop("source", ""), fields.pop("target", ""), fields))
    if not ids:
        raise InputError(f"{path} has no 'graph [ node [ ... ] ]'. Export it again as GML or an edge list.")
    return Links.of(path, rows, ids).labelled(labels)


def _records(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each list directly inside the graph, with its own fields but not those nested deeper."""
    stack: list[tuple[str, dict[str, str]]] = [("", {})]
    for item in ITEM.finditer(inspect_text(path).read()):
        key, value, closing = item.groups()
        if value == "[":
            stack.append((key.lower(), {}))
        elif key:
            stack[-1][1][key.lower()] = value.strip('"')
        elif closing:
            record = stack.pop()
            if len(stack) == 2:
                yield record
            elif not stack:
                break
    if len(stack) != 1:
        raise InputError(f"{path}: its brackets do not pair up, so it may be cut short. Export it again.")
