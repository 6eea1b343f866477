"""A weighted sum of base functions, packed into flat arrays, that recomputes only what changed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsgo.benchmarks.basis import (
    CHAINED,
    ELLIPTIC,
    distort,
    entry_constants,
    fill_entries,
    reduce_entries,
    total,
)
from lsgo.benchmarks.rotation import STRIP, as_strips, padded, rotate
from lsgo.kernels.compiled import Floats, Ints, aligned, free_kernel, hot_kernel, inline_kernel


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
FIRST_SLOT, LAST_SLOT, TERM, TARGET = range(4)
SHIFT, FACTOR, ASYMMETRY, WEIGHT = range(4)
WANTED, KNOWN, SHIFTED, ROTATED, BENT, ENTRY, RIPPLE, VALUE, CONTEXT = range(4, 13)


def pack(terms: Sequence[Term]) -> Packed:
    """Lay out terms. A variable may be in one or two of them."""
    # The extra keeps rows from lying a multiple of 4 KiB apart, where they would evict one another.
    width = sum(padded(term.variables.size) for term in terms) + 40
    layout = np.zeros((7, len(terms)), np.int64)
    links = np.zeros((4, width), np.int64)
    links[FIRST_SLOT] = width
    slots = np.zeros((13, width))
    slots[CONTEXT] = np.nan
    rotations = [np.empty(0)]
    start = offset = 0
    for number, term in enumerate(terms):
        size = term.variables.size
        rotated = term.rotation is not None
        # In ascending order, where the base allows it, a whole group arrives as one straight copy.
        order = np.argsort(term.variables) if rotated or term.base not in CHAINED else np.arange(size)
        own = np.arange(start, start + size)
        variables = term.variables[order]
        layout[:STALE, number] = term.base, start, size, offset if rotated else -1, term.distorted
        links[FIRST_SLOT, variables] = np.minimum(links[FIRST_SLOT, variables], own)
        links[LAST_SLOT, variables] = own
        links[TERM, own] = number
        constants = np.array(entry_constants(term.base, size, term.distorted))
        slots[FACTOR, own], slots[ASYMMETRY, own] = constants if rotated else constants[:, order]
        slots[SHIFT, own] = term.shift[order]
        slots[WEIGHT, number] = term.weight
        slots[WANTED, own] = slots[KNOWN, own] = np.nan
        if term.rotation is not None:
            rotations.append(as_strips(term.rotation[:, order]))
            offset += rotations[-1].size
        start += padded(size)
    return Packed(layout, links, aligned(slots), aligned(np.concatenate(rotations)))


@inline_kernel
def _refresh(layout: Ints, slots: Floats, rotations: Floats, term: int) -> None:
    """Bring one term's value up to date with the wanted point. Loops run over whole vectors."""
    base = layout[BASE, term]
    start = np.uint64(layout[START, term])
    size = layout[SIZE, term]
    whole = slice(start, start + np.uint64((size + STRIP - 1) & -STRIP))
    wanted = slots[WANTED, whole]
    known = slots[KNOWN, whole]
    first = wanted.size
    last = -1
    for i in range(wanted.size):
        first = min(first, i if wanted[i] != known[i] else wanted.size)
        last = max(last, i if wanted[i] != known[i] else -1)
    if last < 0:
        return
    rotated = layout[ROTATION, term] >= 0
    changed = whole if rotated else slice(start + np.uint64(first & -8), start + np.uint64((last + 8) & -8))
    wanted = slots[WANTED, changed]
    known = slots[KNOWN, changed]
    z = slots[SHIFTED, changed]
    shift = slots[SHIFT, changed]
    for i in range(z.size):
        known[i] = wanted[i]
        z[i] = wanted[i] - shift[i]
    if rotated:
        rotate(rotations[layout[ROTATION, term] :], z[:size], slots[ROTATED, whole])
        z = slots[ROTATED, whole]
    if layout[DISTORTED, term]:
        distort(z[: (size + 7) & -8], base != ELLIPTIC, slots[ASYMMETRY, changed], slots[BENT, changed])
        z = slots[BENT, changed]
    fill_entries(base, z, slots[FACTOR, changed], slots[ENTRY, changed], slots[RIPPLE, changed])
    slots[VALUE, term] = slots[WEIGHT, term] * reduce_entries(
        base, size, slots[ENTRY, whole], slots[RIPPLE, whole]
    )


@inline_kernel
def _load_context(context: Floats, layout: Ints, links: Ints, wanted: Floats, loaded: Floats) -> None:
    differs = False
    for variable in range(context.size):
        differs |= context[variable] != loaded[variable]
    for variable in range(context.size if differs else 0):
        if context[variable] != loaded[variable]:
            loaded[variable] = context[variable]
            for slot in (np.uint64(links[FIRST_SLOT, variable]), np.uint64(links[LAST_SLOT, variable])):
                wanted[slot] = context[variable]
                layout[STALE, np.uint64(links[TERM, slot])] = 1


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
    """The sum at `context` with `indices` replaced by each row. False if the indices do not fit.

    What is remembered between calls is safe under threads, because the kernel holds the GIL.
    """
    wanted = slots[WANTED]
    stale = layout[STALE]
    touched = layout[TOUCHED]
    targets = links[TARGET]
    if indices.size > context.size:
        return False
    for variable in indices:
        if not 0 <= variable < context.size:
            return False
    _load_context(context, layout, links, wanted, slots[CONTEXT])
    count = 0
    shared = False
    straight = True
    for column, variable in enumerate(indices):
        targets[column] = links[FIRST_SLOT, variable]
        straight &= targets[column] == targets[0] + column
        shared |= targets[column] != links[LAST_SLOT, variable]
        stale[links[TERM, targets[column]]] = stale[links[TERM, links[LAST_SLOT, variable]]] = 2
    for row in range(block.shape[0]):
        if straight:
            run = wanted[targets[0] :]
            for column in range(indices.size):
                run[column] = block[row, column]
        else:
            for column in range(indices.size):
                wanted[np.uint64(targets[column])] = block[row, column]
        for column in range(indices.size if shared else 0):
            wanted[np.uint64(links[LAST_SLOT, np.uint64(indices[column])])] = block[row, column]
        # The first row also catches up with the context, and lists the terms that later rows can change.
        for k in range(count if row else stale.size):
            term = touched[k] if row else k
            if row or stale[term]:
                _refresh(layout, slots, rotations, term)
                if stale[term] == 2:
                    touched[count] = term
                    count = count + 1
                stale[term] = 0
        out[row] = total(slots[VALUE, : stale.size])
    for variable in indices:
        wanted[links[FIRST_SLOT, variable]] = wanted[links[LAST_SLOT, variable]] = context[variable]
    for k in range(count):
        stale[touched[k]] = 1
    return True


@free_kernel
def evaluate_terms_freely(
    layout: Ints,
    links: Ints,
    slots: Floats,
    rotations: Floats,
    context: Floats,
    indices: Ints,
    block: Floats,
    out: Floats,
) -> bool:
    """Without the GIL, for arrays that belong to one thread."""
    return evaluate_terms(layout, links, slots, rotations, context, indices, block, out)
