"""Keep two kinds of node apart where each is numbered from the start, as users and items are."""

import logging
import re
from dataclasses import replace

from mtmlib.io.networks.links import ENDS, Links, folded
from mtmlib.io.tables.numbers import is_number

log = logging.getLogger(__name__)

# A heading that holds one of these names a node's part in a link, and not its kind.
_ROLES = re.compile(
    "source|target|from|^to|src|dst|dest|origin|sender|receiver|recipient|ego|alter|node|vertex|left|right|"
    "head|tail|start|^end|first|second|parent|child|friend|follow|neighbo|partner|contact|bait|prey|winner|"
    "loser|home|away|caller|cited|^pre$|^post$"
)
_FEWEST_OF_A_KIND = 10


def with_sides_settled(links: Links, bipartite: bool | None) -> Links:
    """Rename the nodes if a name means one node as a source and another as a target, or warn that it may."""
    is_doubtful = bipartite is None and not any(links.sides) and _may_be_two_kinds(links)
    if not (bipartite or is_doubtful or (bipartite is None and links.is_marked_bipartite)):
        return links
    sides = [{*links.ends[end].unique(), *declared} for end, declared in zip(ENDS, links.sides, strict=True)]
    if not (shared := sorted(sides[0] & sides[1])):
        return links
    first, second = (f"{heading}:{shared[0]}" for heading in links.headings)
    if not bipartite and not links.is_marked_bipartite:
        if all(map(is_number, shared)):
            log.warning(
                f"{links.source}: {len(shared)} number(s) are in both {links.headings[0]!r} and "
                f"{links.headings[1]!r}, and each was taken for one node. If {first!r} and {second!r} are "
                "different things, add --bipartite to keep them apart; if not, --no-bipartite says so."
            )
        return links
    if bipartite:
        log.info(f"{links.source}: kept the two kinds of node apart, as in {first!r} and {second!r}.")
    else:
        log.warning(
            f"{links.source} is bipartite by its form, so {first!r} and {second!r} were kept apart, as "
            "--bipartite would keep them. If they are one node, add --no-bipartite."
        )
    ends = {end: f"{heading}:" + links.ends[end] for end, heading in zip(ENDS, links.headings, strict=True)}
    renamed = [
        [f"{heading}:{name}" for name in side] for heading, side in zip(links.headings, sides, strict=True)
    ]
    alone = [node for node in links.nodes if node not in sides[0] and node not in sides[1]]
    return replace(links, ends=links.ends.assign(**ends), nodes=alone, sides=(renamed[0], renamed[1]))


def _may_be_two_kinds(links: Links) -> bool:
    return _name_two_kinds(*links.headings) or (links.is_headless and _are_numbered_apart(links))


def _are_numbered_apart(links: Links) -> bool:
    """Whether rated links join two runs of numbers that start together and differ much in length."""
    if not links.attributes:
        return False
    names = [links.ends[end].unique().tolist() for end in ENDS]
    if not all(name.isdecimal() for side in names for name in side):
        return False
    short, long = sorted((sorted(map(int, side)) for side in names), key=max)
    are_full = all(len(side) > max(_FEWEST_OF_A_KIND, 0.7 * side[-1]) for side in (short, long))
    return are_full and long[-1] > 1.5 * short[-1] and long[0] < short[-1] / 4


def _name_two_kinds(*headings: str) -> bool:
    """Whether headings differ as user_id and item_id do, and not as gene1 and gene2 or citing and cited."""
    stems = [re.sub(r"\d+|^id|id$", "", folded(heading)) for heading in headings]
    if min(map(len, stems)) < 3 or any(map(_ROLES.search, stems)):
        return False
    return stems[0][:3] != stems[1][:3] and stems[0][-4:] != stems[1][-4:]
