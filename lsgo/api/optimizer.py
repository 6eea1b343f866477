"""`minimize` for a caller who owns the loop."""

import weakref
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo.api.minimize import minimize
from lsgo.evaluation.parallel.ask_tell import AskTell, Closed
from lsgo.files import as_path
from lsgo.kernels.compiled import Floats
from lsgo.problem import as_count

_ABOUT_CALLING = ("fun", "args", "vectorized", "workers", "call_timeout", "catch")

_holders = weakref.WeakValueDictionary[Path, AskTell]()  # of each checkpoint


class Optimizer:
    """Ask for points, evaluate them as you like, and tell their values, in any order and any portions.

    >>> search = Optimizer([(-5, 5)] * 3, maxfev=300, rng=1)
    >>> while not search.stop():
    ...     points = search.ask()
    ...     search.tell(points, [x @ x for x in points])
    >>> bool(search.result.fun < 1e-8)
    True

    It takes the keywords of `minimize` but those about calling `fun`, and gives the same result. With a
    `checkpoint` every `tell` is saved, and a later process may tell what an earlier one asked for.
    """

    def __init__(self, bounds: Any = None, **keywords: Any) -> None:
        if unused := [name for name in _ABOUT_CALLING if name in keywords]:
            raise TypeError(f"Optimizer takes no {unused[0]}, since it calls no function: leave it out")
        backend = self._backend = AskTell()
        if keywords.get("checkpoint") is not None:
            path = keywords["checkpoint"] = as_path("checkpoint", keywords["checkpoint"])
            if earlier := _holders.get(path):  # as when a notebook's cell is run again
                earlier.close()
            _holders[path] = backend
        keywords.setdefault("progress", False)
        backend.start(lambda: minimize(_told, bounds, workers=backend, **keywords))
        self._finalizer = weakref.finalize(self, backend.close)
        self.stop()

    def __enter__(self) -> "Optimizer":
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("an Optimizer cannot be pickled or copied: give it a checkpoint, and make it again")

    def close(self) -> None:
        """End the search and release its checkpoint. Dropping the optimiser does the same."""
        self._finalizer()

    def stop(self) -> bool:
        """Whether the search is over."""
        self._backend.wait_for_run()
        outcome = self._backend.outcome
        if isinstance(outcome, BaseException) and not isinstance(outcome, Closed):
            raise outcome
        return outcome is not None

    def ask(self, k: int | None = None) -> Floats:
        """At most `k` points, in shape (S, n). There are none while the search needs those asked before."""
        most = None if k is None else as_count("k", k)
        return np.empty((0, self._size)) if self.stop() else self._backend.ask(most)

    def tell(self, points: Any, values: Any) -> None:
        """Give what `fun` would return at each point, or NaN where it failed. One point may come alone.

        A point may have been rounded to 15 digits, as a spreadsheet does.
        """
        is_over = self.stop()
        try:
            table = np.array(points, np.float64)
        except (TypeError, ValueError):
            raise ValueError("points is not an array of numbers: tell the points that ask gave") from None
        if table.shape == (self._size,):
            table = table[None]
            values = [values]
        if table.size and table.shape[1:] != (self._size,):
            raise ValueError(f"points has shape {table.shape}: tell shape (S, {self._size}), as ask gave")
        if len(answers := list(values) if np.iterable(values) else [values]) != len(table):
            raise ValueError(f"values has {len(answers)} entries for {len(table)} points: tell one for each")
        if is_over and answers:
            raise ValueError("the search is over, so these points are unknown or already told: read result")
        if answers:
            self._backend.tell(table, answers)
            self.stop()

    @property
    def result(self) -> OptimizeResult:
        """The result of `minimize`, or the one so far."""
        is_over = self.stop()
        if isinstance(self._backend.outcome, OptimizeResult):
            return self._backend.outcome
        result = self._backend.run.result()
        result.update(success=False, message="The search was closed." if is_over else "The search goes on.")
        return result

    @property
    def _size(self) -> int:
        return self._backend.run.evaluator.everything.size


def _told(x: Floats) -> float:
    raise AssertionError("the caller evaluates")
