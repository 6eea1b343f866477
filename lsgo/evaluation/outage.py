"""Tells a region where the objective fails from an objective that has stopped working altogether."""

import math

import numpy as np

from lsgo.kernels.compiled import Flags

_FIRST_STREAK = 10  # failures in a row that call for a test. It doubles with each test that is passed
_FALSE_ALARM = 1e-6  # the chance that calls which fail at random, at the rate so far, fail a whole test
_MOST_TRIES = 30


class OutageWatch:
    """Counts the failures in a row, and says when the best point should be evaluated again as a test.

    Attributes:
        is_down: the best point has failed that test.
    """

    def __init__(self) -> None:
        self.is_down = False
        self._due = _FIRST_STREAK
        self._streak = 0
        self._streak_end = 0

    def note(self, has_failed: Flags, nfev: int) -> None:
        """Hear of the evaluations up to number `nfev`. Those without any failure may be left out."""
        if has_failed.all():
            self._streak = self.streak(nfev - has_failed.size) + has_failed.size
        else:
            self._streak = int(np.argmin(has_failed[::-1]))
        self._streak_end = nfev

    def streak(self, nfev: int) -> int:
        return self._streak if nfev == self._streak_end else 0

    def is_due(self, nfev: int) -> bool:
        return nfev == self._streak_end and self._streak >= self._due

    def tries(self, nfev: int, nfail: int) -> int:
        """How often the best point must fail, if the calls before the streak failed at random."""
        streak = self.streak(nfev)
        rate = (max(0, nfail - streak) + 1) / (nfev - streak + 2)  # Laplace's rule of succession
        return min(_MOST_TRIES, math.ceil(math.log(_FALSE_ALARM) / math.log(rate)))

    def clear(self) -> None:
        """The best point has passed the test."""
        self.is_down = False
        self._due *= 2

    def doubtful(self, nfev: int) -> int:
        """How many of the last evaluations to put down to an outage, and to try again on resuming.

        A streak that could not be tested counts, unless an earlier one has proved harmless.
        """
        is_untested = self._due == _FIRST_STREAK and self.is_due(nfev)
        return self.streak(nfev) if self.is_down or is_untested else 0
