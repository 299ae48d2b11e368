"""Tell the format of a network's file, and pass the file to its reader."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mtmlib.errors import InputError
from mtmlib.io.decoding import check_size, file_kind, opening_text
from mtmlib.io.networks import documents, line_formats
from mtmlib.io.networks.edge_lists import links_from_cells, links_from_frame
from mtmlib.io.networks.gml import read_gml
from mtmlib.io.networks.links import Links
from mtmlib.io.networks.matrices import matrix_from_cells, matrix_from_frame
from mtmlib.io.networks.objects import links_from_object
from mtmlib.io.networks.pajek import read_pajek
from mtmlib.io.numpy_files import read_arrays
from mtmlib.io.tables.reading import read_cells, read_parquet

Reader = Callable[[Path], Links]

# These formats cannot always be told from an edge list by their content.
_BY_SUFFIX: dict[str, Reader] = {
    ".gml": read_gml,
    ".sif": line_formats.read_sif,
    ".adjlist": line_formats.read_adjacency_list,
}
_COMMENTS = r"(?:[%#].*\n\s*)*"
_BY_OPENING: dict[str, Reader] = {
    r"%+ ?MatrixMarket": line_formats.read_matrix_market,
    rf"{_COMMENTS}\*(?:network|vertices)\b": read_pajek,
    rf"{_COMMENTS}(?:(?:creator|version)\b.*\n\s*)*graph\s*\[": read_gml,
    r"<(?:\?xml|!--|!doctype|graphml|gexf|graph\s)": documents.read_xml,
    r"(?:c(?:[ \t].*)?\n\s*)*p +[a-z]+ +\d+ +\d+": line_formats.read_dimacs,
    r"\[?[\[(][^][()\n]+,[^][()\n]+[\])](?:,? *\n|, *\()": line_formats.read_printed_pairs,
    rf"{_COMMENTS}[^{{\n]+[ \t,;]\{{(?:['\"].*)?\}} *(?:\n|$)": line_formats.read_networkx_edges,
}
_JSON = re.compile(r'\{\s*"|\[\s*[\[{]')
_NOT_READ = {
    "TGF": r"(?:\d+ [^\W\d].*\n)+# *\n\d+ \d+",
    "gSpan": r"t (?:# )?\d+.*\nv \d",
    "Graphviz DOT": r"(?://.*\n\s*|/\*(?s:.*?)\*/\s*)*(?:strict\s+)?(?:di)?graph\b[^{\n]*\s*\{",
    "UCINET DL": r"dl\b[\s,]*(?:n[rcm]?|format)\s*=",
    "NetDraw VNA": r"\*(?:node|tie) data",
    "GDF": r"nodedef>",
    "Tulip": r"\(tlp ",
    "LEDA": rf"{_COMMENTS}LEDA\.GRAPH",
    "graph6": r">>(?:graph|sparse|digraph)6<<",
}
_NOT_READ_BY_SUFFIX = {".metis": "METIS", ".lgl": "LGL", ".tgf": "TGF", ".g6": "graph6"}


def links_from_file(path: Path, is_matrix: bool, is_bipartite: bool) -> Links:
    kind, suffix = file_kind(path), Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    if suffix in (".npy", ".npz"):
        return replace(links_from_object(_read_array(path), is_matrix, is_bipartite), source=str(path))
    if kind == "parquet":
        return (matrix_from_frame if is_matrix else links_from_frame)(read_parquet(path), str(path))
    opening = "" if kind == "workbook" else opening_text(path).lstrip()
    if _JSON.match(opening):
        return _from_json(path, is_matrix, is_bipartite)
    if kind != "workbook" and (reader := _reader(path, suffix, opening)):
        return reader(path)
    if is_matrix:
        return matrix_from_cells(read_cells(path))
    # The KONECT archive marks a bipartite network so, and numbers each kind of node from 1.
    is_marked = re.match(r"% ?bip\b", opening) is not None
    return replace(links_from_cells(read_cells(path)), is_marked_bipartite=is_marked)


def _reader(path: Path, suffix: str, opening: str) -> Reader | None:
    found = [name for name, start in _NOT_READ.items() if re.match(start, opening, re.IGNORECASE)]
    if name := (found[0] if found else _NOT_READ_BY_SUFFIX.get(suffix)):
        raise InputError(
            f"{path} is in the {name} format, which cannot be read. Export it as GraphML, GML, Pajek or an "
            "edge list."
        )
    readers = (reader for start, reader in _BY_OPENING.items() if re.match(start, opening, re.IGNORECASE))
    return _BY_SUFFIX.get(suffix) or next(readers, None)


def _from_json(path: Path, is_matrix: bool, is_bipartite: bool) -> Links:
    if documents.lists_nodes_and_links(data := documents.load_json(path)):
        return documents.from_nodes_and_links(data, path)
    try:
        return replace(links_from_object(data, is_matrix, is_bipartite), source=str(path))
    except InputError as error:
        raise InputError(f'{path} is JSON without lists of "nodes" and of "links". {error}') from None


def _read_array(path: Path) -> Any:
    check_size(path, path.stat().st_size)
    if len(arrays := list(read_arrays(path).values())) != 1:
        raise InputError(f"{path} holds {len(arrays)} arrays. Save one, with numpy.save.")
    return arrays[0]
