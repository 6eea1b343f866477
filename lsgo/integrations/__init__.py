"""lsgo inside other libraries. Each of those is imported only when it is asked for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lsgo.integrations.optuna_sampler import OptunaSampler as OptunaSampler


def __getattr__(name: str) -> Any:
    if name != "OptunaSampler":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import optuna  # noqa: F401
    except ImportError:
        raise ImportError(
            'OptunaSampler needs Optuna: install lsgo with its extra, pip install ".[optuna]"'
        ) from None
    from lsgo.integrations.optuna_sampler import OptunaSampler

    return OptunaSampler
