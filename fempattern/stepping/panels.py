"""Sparse matrices stored in panels, and their products.

A panel is four neighbouring unknowns and the list of all others that any of them touches. Each
list entry holds four values, zeros included, so one index serves one vector instruction. Lists
are padded to whole tiles of four entries with a spare unknown whose value is always zero.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fempattern.fem.compiled import inner_kernel, lean_kernel
from fempattern.stepping.intrinsics import add, add_scaled, load, store, zeros


class Layout(NamedTuple):
    starts: np.ndarray  # each panel's first entry
    members: np.ndarray  # each entry's unknown, ascending within a panel


def padded_size(count: int) -> int:
    """The length of vectors: whole panels, then the spare unknown, up to a whole cache line."""
    return (count + 15) // 8 * 8


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    count = int(np.prod(shape))
    block = np.zeros(count + 8)
    offset = -block.ctypes.data % 64 // 8
    return block[offset : offset + count].reshape(shape)


def csr_arrays(pattern: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    return pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32, copy=False)


def find_layout(pattern: sparse.csr_array, parents: np.ndarray | None = None) -> Layout:
    """The panels of a symmetric matrix or, given its elimination tree, of its lower factor."""
    count = pattern.shape[0]
    panels = (count + 3) // 4
    arguments = (*csr_arrays(pattern), np.empty(0, np.int64) if parents is None else parents)

    def visit(cursors: np.ndarray, members: np.ndarray) -> None:
        _list_members(*arguments, np.full(count, -1), np.full(panels, -1), cursors, members)

    # A factor's panel begins with a full tile for its own four unknowns.
    own = 0 if parents is None else 4
    lengths = np.full(panels, own)
    visit(lengths, np.empty(0, np.uint32))
    starts = np.concatenate([[0], np.cumsum((lengths + 3) // 4 * 4)])
    members = np.full(starts[-1], 4 * panels, np.uint32)
    for lane in range(own):
        members[starts[:-1] + lane] = 4 * np.arange(panels) + lane
    visit(starts[:-1] + own, members)
    return Layout(starts, members)


@lean_kernel
def _list_members(
    starts: np.ndarray,
    columns: np.ndarray,
    parents: np.ndarray,
    column_seen: np.ndarray,
    panel_seen: np.ndarray,
    cursors: np.ndarray,
    members: np.ndarray,
) -> None:
    """Append each row to the panels in which it has an entry; with no `members`, only count."""
    count, is_factor = len(column_seen), len(parents) > 0
    for row in range(count):
        limit = row // 4 * 4 if is_factor else count
        for entry in range(starts[row], starts[row + 1]):
            column = np.int64(columns[entry])
            # A row of the factor reaches every ancestor of the matrix's entries in that row.
            while column < limit and column_seen[column] != row:
                column_seen[column], panel = row, column // 4
                if panel_seen[panel] != row:
                    panel_seen[panel] = row
                    if len(members):
                        members[cursors[panel]] = row
                    cursors[panel] += 1
                column = parents[column] if is_factor else np.int64(count)


def pack(pattern: sparse.csr_array, layout: Layout, entries: np.ndarray, out: np.ndarray) -> None:
    """Copy the entries of a symmetric matrix into panels that hold zeros elsewhere."""
    _pack(*csr_arrays(pattern), entries, layout, out)


@lean_kernel
def _pack(
    starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, layout: Layout, out: np.ndarray
) -> None:
    for row in range(len(starts) - 1):
        slot = layout.starts[row // 4]
        for entry in range(starts[row], starts[row + 1]):
            while layout.members[slot] < columns[entry]:
                slot += 1
            if layout.members[slot] == columns[entry]:  # a factor has no room above the diagonal
                out[4 * slot + row % 4] = entries[entry]


@inner_kernel
def panel_product(layout: Layout, values: np.ndarray, panel: int, x: np.ndarray) -> Any:
    """Σ values[entry]·x[members[entry]] over a panel, last tile first."""
    members, one = layout.members, np.uint64(1)
    first, entry = np.uint64(layout.starts[panel]), np.uint64(layout.starts[panel + 1])
    a = b = c = d = zeros()
    while entry > first:
        entry -= one
        a = add_scaled(a, load(values, entry), x[members[entry]])
        entry -= one
        b = add_scaled(b, load(values, entry), x[members[entry]])
        entry -= one
        c = add_scaled(c, load(values, entry), x[members[entry]])
        entry -= one
        d = add_scaled(d, load(values, entry), x[members[entry]])
    return add(add(a, b), add(c, d))


@inner_kernel
def add_product(layout: Layout, values: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out += matrix @ x"""
    for panel in range(len(layout.starts) - 2, -1, -1):
        store(out, panel, add(load(out, panel), panel_product(layout, values, panel, x)))
