"""A weighted sum of base functions, packed into flat arrays, that recomputes only what changed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsgo.benchmarks.basis import distort, entry_constants, fill_entries, reduce_entries, total
from lsgo.benchmarks.rotation import aligned, as_strips, padded, rotate
from lsgo.compiled import Floats, Ints, hot_kernel, inline_kernel


class Term(NamedTuple):
    """weight · base(distortion(rotation @ (x[variables] − shift)))"""

    base: int
    variables: Ints
    shift: Floats
    rotation: Floats | None = None
    weight: float = 1.0
    distorted: bool = False


class Packed(NamedTuple):
    """A few wide arrays rather than many narrow ones: each argument of a kernel costs time per call."""

    layout: Ints  # a column for each term
    links: Ints  # each variable's slots, and each slot's term. A slot is a variable's place in a term
    slots: Floats  # constants and remembered values, by slot
    rotations: Floats


BASE, START, SIZE, ROTATION, DISTORTED, STALE, TOUCHED = range(7)
FIRST_SLOT, LAST_SLOT, TERM = range(3)
SHIFT, FACTOR, ASYMMETRY, WEIGHT, WANTED, KNOWN, SHIFTED, ROTATED, BENT, ENTRY, RIPPLE, VALUE = range(12)


def pack(terms: Sequence[Term]) -> Packed:
    """Lay out terms. A variable may be in one or two of them."""
    width = sum(padded(term.variables.size) for term in terms)
    layout = np.zeros((7, len(terms)), np.int64)
    links = np.zeros((3, width), np.int64)
    links[FIRST_SLOT] = width
    slots = np.zeros((12, width))
    slots[[WANTED, KNOWN]] = np.nan
    rotations = [np.empty(0)]
    start = offset = 0
    for number, term in enumerate(terms):
        size = term.variables.size
        own = np.arange(start, start + size)
        layout[:STALE, number] = term.base, start, size, -1, term.distorted
        links[FIRST_SLOT, term.variables] = np.minimum(links[FIRST_SLOT, term.variables], own)
        links[LAST_SLOT, term.variables] = own
        links[TERM, own] = number
        slots[SHIFT, own] = term.shift
        slots[FACTOR, own], slots[ASYMMETRY, own] = entry_constants(term.base, size, term.distorted)
        slots[WEIGHT, number] = term.weight
        if term.rotation is not None:
            layout[ROTATION, number] = offset
            rotations.append(as_strips(term.rotation))
            offset += rotations[-1].size
        start += padded(size)
    return Packed(layout, links, aligned(slots), aligned(np.concatenate(rotations)))


@inline_kernel
def _refresh(layout: Ints, slots: Floats, rotations: Floats, term: int) -> None:
    """Bring one term's value up to date with the wanted point."""
    start, size = layout[START, term], layout[SIZE, term]
    stop = start + size
    wanted, known = slots[WANTED, start:stop], slots[KNOWN, start:stop]
    first, last = size, -1
    for i in range(size):
        first = min(first, i if wanted[i] != known[i] else size)
        last = max(last, i if wanted[i] != known[i] else -1)
    if last < 0:
        return
    rotated = layout[ROTATION, term] >= 0
    changed = slice(start, stop) if rotated else slice(start + first, start + last + 1)
    wanted, known = slots[WANTED, changed], slots[KNOWN, changed]
    z, shift = slots[SHIFTED, changed], slots[SHIFT, changed]
    for i in range(z.size):
        known[i] = wanted[i]
        z[i] = wanted[i] - shift[i]
    if rotated:
        rotate(rotations[layout[ROTATION, term] :], z, slots[ROTATED, start:])
        z = slots[ROTATED, changed]
    if layout[DISTORTED, term]:
        distort(z, slots[ASYMMETRY, changed], slots[BENT, changed])
        z = slots[BENT, changed]
    base = layout[BASE, term]
    fill_entries(base, z, slots[FACTOR, changed], slots[ENTRY, changed], slots[RIPPLE, changed])
    value = reduce_entries(base, slots[ENTRY, start:stop], slots[RIPPLE, start:stop])
    slots[VALUE, term] = slots[WEIGHT, term] * value


@hot_kernel
def evaluate_terms(
    layout: Ints,
    links: Ints,
    slots: Floats,
    rotations: Floats,
    context: Floats,
    indices: Ints,
    block: Floats,
    out: Floats,
) -> bool:
    """The sum at `context` with `indices` replaced by each row. False if an index is out of range.

    What is remembered between calls is safe under threads, because the kernel holds the GIL.
    """
    wanted, stale, touched = slots[WANTED], layout[STALE], layout[TOUCHED]
    first_slot, last_slot, term_of = links[FIRST_SLOT], links[LAST_SLOT], links[TERM]
    for term in range(touched.size):
        touched[term] = 0
    shared = False
    for variable in indices:
        if not 0 <= variable < context.size:
            return False
        touched[term_of[first_slot[variable]]] = touched[term_of[last_slot[variable]]] = 1
        shared |= first_slot[variable] != last_slot[variable]
    for variable in range(context.size):
        if context[variable] != wanted[np.uint64(first_slot[variable])]:
            for slot in (np.uint64(first_slot[variable]), np.uint64(last_slot[variable])):
                wanted[slot] = context[variable]
                stale[np.uint64(term_of[slot])] = 1
    for row in range(block.shape[0]):
        for column in range(indices.size):
            wanted[np.uint64(first_slot[np.uint64(indices[column])])] = block[row, column]
        for column in range(indices.size if shared else 0):
            wanted[last_slot[indices[column]]] = block[row, column]
        for term in range(touched.size):
            if touched[term] | stale[term]:
                _refresh(layout, slots, rotations, term)
                stale[term] = 0
        out[row] = total(slots[VALUE, : touched.size])
    return True
