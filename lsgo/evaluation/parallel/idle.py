"""Notices when the search's blocks are too small for its workers."""

import logging
from collections.abc import Callable

_MANY = 8  # workers; fewer are filled by almost any block
_LEAST_FILLED = 0.7  # share of the workers' turns
_SLOW_CALL = 1e-3  # seconds. With quicker calls, sending them is what takes the time
_LEAST_BLOCKS = 20  # before judging, since a run opens with single points
_LEAST_SECONDS = 1.0


class IdleWatch:
    """Says once that `batch_size` would help. It logs, since a filter could turn a warning into a run's end.

    Args:
        could_help: whether the run lacks a `batch_size`, and is at a stage that would use one.
    """

    def __init__(self, could_help: Callable[[], bool]) -> None:
        self._could_help = could_help
        self._has_spoken = False
        self._blocks = 0
        self._calls = 0
        self._places = 0
        self._seconds = 0.0

    def see(self, calls: int, width: int, call_seconds: float) -> None:
        """A block was answered by `width` workers, in as many rounds as it takes."""
        if self._has_spoken or width < _MANY or call_seconds < _SLOW_CALL:
            return
        rounds = -(-calls // width)
        self._blocks += 1
        self._calls += calls
        self._places += rounds * width
        self._seconds += rounds * call_seconds
        filled = self._calls / self._places
        has_seen_enough = self._blocks >= _LEAST_BLOCKS and self._seconds >= _LEAST_SECONDS
        if has_seen_enough and filled < _LEAST_FILLED and self._could_help():
            self._has_spoken = True
            logging.getLogger("lsgo").warning(
                f"lsgo: the {width} workers were idle for {1 - filled:.0%} of the time, since the search "
                f"asks for few points at once. In a new run, pass batch_size={width} (--batch-size {width})."
            )
