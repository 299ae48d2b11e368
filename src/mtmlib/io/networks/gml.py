"""Take the nodes and links out of a GML file.

NetworkX's parser refuses repeated links, which published files have, and builds a graph that is not needed.
"""

import html
import logging
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text

log = logging.getLogger(__name__)

# A key with its value or opening bracket; a closing bracket; a comment.
ITEM = re.compile(r'(\w+)\s*(\[|"[^"]*"|(?<=\s)[^\s\]]+)|(\])|#.*')


def read_gml(path: Path) -> tuple[list[str], pd.DataFrame]:
    """Return every node's name, and the links as text columns source, target and weight."""
    ids, labels, links = [], [], []
    for kind, fields in _records(path):
        if kind == "node":
            ids.append(fields.get("id", ""))
            labels.append(html.unescape(fields.get("label") or fields.get("name", "")))
        elif kind == "edge":
            weight = fields.get("weight") or fields.get("value", "")
            links.append((fields.get("source", ""), fields.get("target", ""), weight))
    if not ids:
        raise InputError(f"{path} has no 'graph [ node [ ... ] ]'. Export it again as GML or an edge list.")
    if "" in ids or len(set(ids)) < len(ids):
        raise InputError(f"{path}: a node's id is missing or repeated. Give each node an id of its own.")

    labelled = all(labels) and len(set(labels)) == len(labels)
    log.info(f"{path}: named the {len(ids)} nodes by their {'labels' if labelled else 'ids'}.")
    names = dict(zip(ids, labels if labelled else ids, strict=True))
    frame = pd.DataFrame(links, columns=["source", "target", "weight"], dtype=object)
    for end in ("source", "target"):
        named = frame[end].map(names)
        if named.isna().any():
            row = named.isna().argmax()
            raise InputError(
                f"{path}: edge {row + 1} has {end} {frame[end][row]!r}, which is no node's id. "
                "Add the node or delete the edge."
            )
        frame[end] = named
    return list(names.values()), frame


def _records(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each list directly inside the graph, with its own fields but not those nested deeper."""
    with inspect_text(path).open() as stream:
        text = stream.read()
    stack: list[tuple[str, dict[str, str]]] = [("", {})]
    for item in ITEM.finditer(text):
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
