"""When the rounds of a run end, and how long its segments are. Each is a function of counts alone.

A round keeps draws from the second half of the iterations so far, and the next round is twice as long. A
proposal that is learnt changes only between rounds. Its first rounds are pilots: they lie within the warm-up,
and their draws serve the learning alone. With a warm-up of 8,000 iterations:

    pilots                           checked        checked, if the first failed
    ├──┼──┼──────┼──────────────────┼──────────────┼─────────────────────────────┼ ...
    0     2,000  4,000              8,000          16,000                        32,000

A run of a set length has one checked round, and its warm-up is half of that length.
"""

from collections.abc import Iterator
from itertools import count

from mtmlib.fit.run.work import BUDGET, DRAW, Costs

_SWEEPS_APART = 8
"""With a fixed proposal, each move is tried this often between draws, which makes them nearly independent."""
_LEARNT_SWEEPS_APART, _LEAST_TRIALS_APART = 0.01, 10
"""A learnt proposal goes straight to the moves that matter, so its draws can be much closer."""
_FIRST_WARMUP = BUDGET / 32
"""Whatever those ask for, the first warm-up takes no more work than this, which leaves room to double."""
_SEGMENT_WORK = 1e9
"""A segment takes about a second. Longer ones rebuild their chains less often, but a crash loses more."""
_MOVES_TO_REBUILD = 32  # Rebuilding a chain costs about as much as this many moves, so no segment is shorter.
_LEAST_REBUILDS = 32
"""Nor is any shorter than this many rebuilds, if a chain keeps costly scores. A rebuild and the number of
segments would otherwise both grow with the rows, and so their product with the square."""
_PIECES = 16  # A chain looks for Ctrl-C this many times in a segment of the usual work.
_MOST_GROWTH = 4  # The first segment's work is a guess, so it is this many times short, and grows as slowly.


def usual_warmup(draws: int, moves: int, trials: int, work: float, learns: bool) -> int:
    """Return the warm-up of a run of no set length, which is as long as the stretch that its draws span.

    A state has so many `moves`, and an iteration makes so many `trials`, which take this `work`.
    """
    sweep = moves / trials
    if learns:
        wanted = max(sweep * _LEARNT_SWEEPS_APART, _LEAST_TRIALS_APART / trials)
    else:
        wanted = max(sweep * _SWEEPS_APART, DRAW / work)
    return max(draws, int(draws * min(wanted, _FIRST_WARMUP / work / draws)))


def round_ends(warmup: int, iterations: int | None, shortest_pilot: int | None) -> Iterator[int]:
    """Yield the iteration at which each round ends. Pilots double too, and the last ends with the warm-up.

    >>> list(round_ends(8000, iterations=16_000, shortest_pilot=1500))
    [2000, 4000, 8000, 16000]
    """
    if shortest_pilot:
        pilots = [warmup]
        while pilots[-1] // 2 >= shortest_pilot:
            pilots.append(pilots[-1] // 2)
        yield from reversed(pilots)
    if iterations:
        yield int(iterations)
    else:
        yield from (warmup * 2**doublings for doublings in count(1))


def next_end(end: int, warmup: int, iterations: int | None) -> int:
    """Return the end of the round that follows the one with this `end`."""
    return next(later for later in round_ends(warmup, iterations, shortest_pilot=end) if later > end)


def first_segment(work: float, costs: Costs) -> int:
    """Return the length of the first segment, from a guess at an iteration's work."""
    return max(1, int(max(_SEGMENT_WORK, _LEAST_REBUILDS * costs.rebuild) / _MOST_GROWTH / work))


def next_segment(planned: int, length: int, work: float, costs: Costs) -> int:
    """Return the next segment's length. The last was cut from `planned` to `length`, and took this work."""
    wanted = max(_SEGMENT_WORK, _MOVES_TO_REBUILD * costs.move, _LEAST_REBUILDS * costs.rebuild)
    return max(1, min(_MOST_GROWTH * planned, int(wanted * length / work)))


def piece(planned: int, costs: Costs) -> int:
    """Return how many iterations of a segment a chain makes between looks for Ctrl-C."""
    return 1 + int(planned / _PIECES / max(1, _LEAST_REBUILDS * costs.rebuild / _SEGMENT_WORK))
