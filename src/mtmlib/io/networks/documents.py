"""Take the nodes and links out of XML (GraphML, GEXF or XGMML) or of JSON that lists nodes and links."""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text
from mtmlib.io.networks.links import Links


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


def _records(root: ElementTree.Element, kind: str, titles: dict[Any, Any]) -> list[dict[str, Any]]:
    """Return the attributes of each node or of each edge, under the names that their owner gave them."""
    declared = root.iterfind(f".//{{*}}attributes[@class='{kind}']/{{*}}attribute")
    titles = titles | {one.get("id"): one.get("title") for one in declared}
    records = []
    for element in root.iterfind(f".//{{*}}{kind}"):
        fields = {titles.get(one.get("key")): (one.text or "").strip() for one in element.iterfind("{*}data")}
        fields |= {
            titles.get(one.get("for")): one.get("value", "") for one in element.iterfind("*/{*}attvalue")
        }
        fields |= {one.get("name"): one.get("value", "") for one in element.iterfind("{*}att")}
        records.append({name: value for name, value in fields.items() if name} | element.attrib)
    return records


def read_json(path: Path) -> Links:
    """Read the node-link form of NetworkX and D3, or Cytoscape's, where each record is under "data"."""
    try:
        graph = json.loads(inspect_text(path).read())
        graph = graph.get("elements", graph)
        nodes, edges = (
            [one.get("data", one) if isinstance(one, dict) else {"id": one} for one in records]
            for records in (graph["nodes"], graph["links" if "links" in graph else "edges"])
        )
        if not any("id" in node for node in nodes):  # The ends are then either names or positions.
            by_name = all(isinstance(edge["source"], str) for edge in edges)
            nodes = [node | {"id": node["name"] if by_name else at} for at, node in enumerate(nodes)]
        return _links(path, nodes, edges)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON ({error}). Export it again.") from None
    except (AttributeError, KeyError, TypeError, RecursionError):
        raise InputError(
            f'{path} is JSON without lists of "nodes" and of "links" that have a source and a target. '
            "Export it in that form, or as an edge list."
        ) from None


def _links(path: Path, nodes: list[dict[str, Any]], edges: list[dict[str, Any]]) -> Links:
    rows = [(edge.pop("source", ""), edge.pop("target", ""), edge) for edge in edges]
    labels = [str(node.get("label") or node.get("name") or "") for node in nodes]
    return Links.of(path, rows, [node.get("id", "") for node in nodes]).labelled(labels)
