"""The jumps of `mtmlib.models.bvs.jumps`, compiled. They need a model's members, and nothing of its fit."""

from typing import Any

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel
from mtmlib.models.bvs.jumps import JumpTable
from mtmlib.models.bvs.least_squares.fits import rank


@inline
def first_jump(p: int) -> int:
    return p * (p + 1)


@inline
def patterns_of(table: JumpTable, p: int, move: int) -> tuple[int, int]:
    """The patterns that a jump leaves and reaches."""
    return divmod(move - first_jump(p), table.chances.size)


@kernel
def jump_to(table: JumpTable, keys: Any, members: Any, new: int) -> int:
    """The move that puts pattern `new` in place of the present one."""
    scope, fingerprint = table.scopes[new], np.uint64(0)
    for member in members:
        fingerprint += keys[member] * np.uint64(table.inside[scope, member])
    first, end = table.scope_offsets[scope], table.scope_offsets[scope + 1]
    old = first + rank(table.fingerprints[first:end], fingerprint) - 1
    is_listed = old >= first and table.fingerprints[old] == fingerprint
    return first_jump(keys.size) + (old if is_listed else new) * table.chances.size + new


@inline
def draw_jump(table: JumpTable, keys: Any, members: Any, u: float) -> int:
    """Turn a uniform number that is below `table.share` into a jump."""
    return jump_to(table, keys, members, rank(table.running_chances, u / table.share))


@kernel
def destination(table: JumpTable, p: int, members: Any, move: int, out: Any) -> int:
    """Fill `out` with the members after a jump. Return their number, or -1 if the jump is rejected."""
    old, new = patterns_of(table, p, move)
    entering, inside = (
        table.members[table.offsets[new] : table.offsets[new + 1]],
        table.inside[table.scopes[new]],
    )
    leaving = table.offsets[old + 1] - table.offsets[old]
    if old == new or members.size - leaving + entering.size > out.size:
        return -1
    count = entered = 0
    for member in members:
        if not inside[member]:
            while entered < entering.size and entering[entered] < member:
                out[count], count, entered = entering[entered], count + 1, entered + 1
            out[count], count = member, count + 1
    for member in entering[entered:]:
        out[count], count = member, count + 1
    return count


@inline
def log_proposals_of_jump(table: JumpTable, p: int, move: int) -> tuple[float, float]:
    old, new = patterns_of(table, p, move)
    odds = table.share / (1.0 - table.share)
    return elementary.log(odds * table.chances[new]), elementary.log(odds * table.chances[old])


@inline
def reverse_jump(table: JumpTable, p: int, move: int) -> int:
    old, new = patterns_of(table, p, move)
    return first_jump(p) + new * table.chances.size + old


@inline
def _toggle(packed: Any, column: int) -> None:
    packed[column >> 3] ^= np.uint8(128 >> (column & 7))


def replay(table: JumpTable, p: int, packed: Any, moves: Any, made: Any, out: Any) -> None:
    """Make the moves on a packed state, and copy it to row i of `out` once `made[i]` of them are done."""
    done = 0
    for i in range(made.size):
        for move in moves[done : made[i]]:
            if move >= first_jump(p):
                for pattern in patterns_of(table, p, move):
                    for member in table.members[table.offsets[pattern] : table.offsets[pattern + 1]]:
                        _toggle(packed, member)
            else:
                dropped, column = divmod(move, p)
                _toggle(packed, column)
                if dropped:
                    _toggle(packed, dropped - 1)
        done = made[i]
        for byte in range(packed.size):
            out[i, byte] = packed[byte]
