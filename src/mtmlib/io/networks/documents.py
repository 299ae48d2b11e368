"""Take the nodes and links out of XML (GraphML, GEXF or XGMML) or of JSON that lists nodes and links."""

import json
from pathlib import Path
from typing import Any
from unicodedata import normalize
from xml.etree import ElementTree

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text
from mtmlib.io.networks.links import Links

Record = dict[str, Any]
_JSON_NAMES = {"from": "source", "to": "target"}


def read_xml(path: Path) -> Links:
    """The three formats agree on the elements node and edge, and differ in where they keep attributes."""
    try:
        root = ElementTree.fromstring(inspect_text(path).read().lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Export it again.") from None
    if len(root.findall("{*}graph")) > 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{path} holds several graphs, or hyperedges. Export one graph with plain edges.")
    titles = {key.get("id"): key.get("attr.name") for key in root.iterfind("{*}key")}
    defaults = {
        key.get("attr.name", ""): default
        for key in root.iterfind("{*}key[@for='edge']")
        if (default := key.findtext("{*}default"))
    }
    nodes = _records(root, "node", titles)
    if not nodes:
        raise InputError(f"{path} is XML with no nodes. Export it as GraphML, GEXF or an edge list.")
    return _links(path, nodes, [defaults | edge for edge in _records(root, "edge", titles)])


def _records(root: ElementTree.Element, kind: str, titles: dict[Any, Any]) -> list[Record]:
    """Return the attributes of each node or of each edge, under the names that their owner gave them."""
    declared = root.iterfind(f".//{{*}}attributes[@class='{kind}']/{{*}}attribute")
    titles = titles | {one.get("id"): one.get("title") for one in declared}
    records = []
    for element in root.iterfind(f".//{{*}}{kind}"):
        fields = {titles.get(one.get("key")): (one.text or "").strip() for one in element.iterfind("{*}data")}
        for one in element.iterfind("*/{*}attvalue"):
            fields[titles.get(one.get("for"))] = one.get("value", "")
        fields |= {one.get("name"): one.get("value", "") for one in element.iterfind("{*}att")}
        records.append({name: value for name, value in fields.items() if name} | element.attrib)
    return records


def load_json(path: Path) -> Any:
    try:
        return json.loads(normalize("NFC", inspect_text(path).read()))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Export it again.") from None


def lists_nodes_and_links(data: Any) -> bool:
    """Whether JSON, or what it was loaded as, has one of the forms that `from_nodes_and_links` reads."""
    if isinstance(data, list):
        return bool(data) and all(isinstance(one, dict) and _is_wrapped(one) for one in data)
    keys = data.keys() if isinstance(data, dict) else set()
    return "elements" in keys or ("nodes" in keys and not keys.isdisjoint(["links", "edges", "adjacency"]))


def _is_wrapped(record: Record) -> bool:
    """Cytoscape keeps the fields of each node and edge under "data"."""
    return isinstance(record.get("data"), dict) and "source" not in record


def from_nodes_and_links(data: Any, source: object) -> Links:
    """Read the forms of NetworkX, D3, vis.js, graphology and Cytoscape."""
    try:
        nodes, edges = _nodes_and_edges(data.get("elements", data) if isinstance(data, dict) else data)
        edges = [{_JSON_NAMES.get(key, key): value for key, value in edge.items()} for edge in edges]
        if not any("id" in node for node in nodes):  # The ends are then either names or positions.
            by_name = all(isinstance(edge["source"], str) for edge in edges)
            names = [node.get("key") or node["name"] for node in nodes] if by_name else range(len(nodes))
            nodes = [node | {"id": name} for node, name in zip(nodes, names, strict=True)]
        return _links(source, nodes, edges)
    except AttributeError, KeyError, TypeError:
        raise InputError(
            f'{source} is JSON without lists of "nodes" and of "links" that have a source and a target. '
            "Export it in that form, or as an edge list."
        ) from None


def _nodes_and_edges(graph: Any) -> tuple[list[Record], list[Record]]:
    if isinstance(graph, list):
        records = list(map(_flat, graph))
        return [one for one in records if "source" not in one], [one for one in records if "source" in one]
    nodes = list(map(_flat, graph["nodes"]))
    if "adjacency" not in graph:
        return nodes, list(map(_flat, graph["links" if "links" in graph else "edges"]))
    neighbours = zip(nodes, graph["adjacency"], strict=False)
    edges = [one | {"source": node["id"], "target": one["id"]} for node, some in neighbours for one in some]
    return nodes, edges


def _flat(record: Any) -> Record:
    if isinstance(record, list):
        return dict(zip(("source", "target", "weight"), record, strict=False))
    if not isinstance(record, dict):
        return {"id": record}
    return record["data"] if _is_wrapped(record) else record.get("attributes", {}) | record


def _links(source: object, nodes: list[Record], edges: list[Record]) -> Links:
    rows = [(edge.pop("source", ""), edge.pop("target", ""), edge) for edge in edges]
    labels = [str(node.get("label") or node.get("name") or "") for node in nodes]
    return Links.of(source, rows, [node.get("id", "") for node in nodes]).labelled(labels)
