"""What a grouping method has learnt so far."""

from types import TracebackType

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from lsgo.evaluation.evaluator import Evaluator, RunEnded
from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.problem.decomposition import Decomposition


class Findings:
    """A partition that only ever merges. As a context manager it absorbs the end of the run, so that a
    method that is cut short still reports what it had settled.
    """

    def __init__(self, evaluator: Evaluator, method: str, start: int | None = None) -> None:
        self.labels = evaluator.everything.copy()
        self.settled = evaluator.box.width == 0
        self.context: Floats | None = None
        self._links = [np.empty((0, 2), np.int64)]
        self._evaluator = evaluator
        self._method = method
        self._start = evaluator.nfev if start is None else start

    def __enter__(self) -> "Findings":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> bool:
        return isinstance(error, RunEnded)

    def merge(self, variables: Ints) -> None:
        """Make one group of these variables and of the groups that they are in."""
        if variables.size > 1:
            merging = np.zeros(self.labels.size, bool)
            merging[self.labels[variables]] = True
            self.labels[merging[self.labels]] = self.labels[variables].min()

    def link(self, variable: int, partners: Ints) -> None:
        """Record direct partners."""
        if partners.size:
            self._links.append(np.column_stack([np.full(partners.size, variable), partners]))
            self.merge(np.append(partners, variable))

    def link_all(self, links: Ints) -> None:
        """Record many direct links at once."""
        size = self.labels.size
        pairs = np.concatenate([links, np.column_stack([np.arange(size), self.labels])]).astype(np.int32)
        graph = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
        components = connected_components(graph, directed=False)[1]
        self.labels[:] = np.unique(components, return_index=True)[1][components]
        self._links.append(links)

    def adopt(self, known: Decomposition, where: Flags | bool = True) -> None:
        """Start from an earlier result, for all variables or for some whole groups."""
        self.labels[:] = np.where(where, known.labels, self.labels)
        self.keep_links(known.links)

    def keep_links(self, links: Ints, replacing: Flags | None = None) -> None:
        """Record those of the links that lie within a group, in place of what is known of some variables."""
        if replacing is not None:
            self._links = [self.links[~replacing[self.links[:, 0]]]]
        within = links[self.labels[links[:, 0]] == self.labels[links[:, 1]]]
        self._links = [np.unique(np.concatenate([*self._links, within]), axis=0)]

    @property
    def alone(self) -> Flags:
        return np.bincount(self.labels)[self.labels] == 1

    def groups(self) -> tuple[Ints, ...]:
        return Decomposition.from_labels(self.labels).groups

    @property
    def links(self) -> Ints:
        self._links = [np.concatenate(self._links)]
        return self._links[0]

    def group_of(self, variable: int) -> Ints:
        return np.flatnonzero(self.labels == self.labels[variable])

    def decomposition(self) -> Decomposition:
        """Variables that are not settled may interact, so they come out as one group."""
        evaluator = self._evaluator
        unsettled = np.flatnonzero(~self.settled)
        self.merge(unsettled)
        located = self.context is not None and not unsettled.size
        return Decomposition.from_labels(
            self.labels,
            context=self.context if located else evaluator.best_x.copy() if evaluator.nfev else None,
            nfev=evaluator.nfev - self._start,
            method=self._method,
            links=self.links,
            complete=not unsettled.size,
        )
