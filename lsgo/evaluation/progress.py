"""The progress bar."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lsgo.evaluation.evaluator import Evaluator


def wants_bar(progress: bool | None) -> bool:
    """None means: in a terminal or a notebook."""
    if progress is None:
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return bool(progress)


def open_bar(**options: Any) -> Any:
    # The text bar works in a notebook too, where tqdm's widget would need another package.
    from tqdm import tqdm

    # In a terminal that reports no size, as a container's may, tqdm would draw nothing.
    size = {"dynamic_ncols": True} if _has_size() else {"ncols": 100, "nrows": 24}
    return tqdm(**size, **options)


def _has_size() -> bool:
    try:
        return all(os.get_terminal_size(sys.stderr.fileno()))
    except (AttributeError, OSError, ValueError):
        return False


@contextmanager
def progress_bar(evaluator: Evaluator, total: int | None) -> Iterator[None]:
    """Show the stage, the evaluations, the best value and the time left."""
    due = 0.0

    def show(evaluator: Evaluator) -> None:
        bar.set_description_str(evaluator.stage, refresh=False)
        bar.set_postfix_str(f"best {evaluator.best_value:.6g}", refresh=False)
        bar.update(evaluator.nfev - bar.n)

    def show_when_due(evaluator: Evaluator) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + 0.1
            show(evaluator)

    with open_bar(total=total, unit=" evals", unit_scale=True, miniters=0) as bar:
        evaluator.on_progress.append(show_when_due)
        try:
            yield
        finally:
            show(evaluator)
