"""Which variables belong together, and the JSON file that keeps it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lsgo.files import PathLike, replace_atomically
from lsgo.kernels.compiled import Floats, Ints
from lsgo.text import decoded

FORMAT = "lsgo decomposition"
FORMAT_VERSION = 1


def check_version(version: Any, newest: int) -> None:
    """Only a later version is a reason to upgrade."""
    if not isinstance(version, int | float) or version < 1 or version % 1:
        raise ValueError(
            f"its 'version' is {json.dumps(version)}, where a whole number such as {newest} belongs"
        )
    if version > newest:
        raise ValueError(f"it has format version {version}: upgrade lsgo")


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """A partition of the variables into separable ones and groups.

    Attributes:
        separable: the variables that can be optimised each on its own, fixed ones included.
        groups: arrays of two or more variables that interact, directly or not.
        context: a point, holding the optima that were located. None if nothing was evaluated.
        nfev: the evaluations that the method spent.
        method: the name of the method.
        links: shape (k, 2). Each row is a variable that was examined and one direct partner of it.
        complete: False if the method was cut short. What it had not settled is then one group.
        pattern: for terms or residuals, a sparse array of flags with a row for each, set where it reads a
            variable. Otherwise None.
    """

    separable: Ints
    groups: tuple[Ints, ...]
    context: Floats | None = None
    nfev: int = 0
    method: str = "given"
    links: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    complete: bool = True
    pattern: Any = None

    @property
    def n(self) -> int:
        return len(self.separable) + sum(map(len, self.groups))

    @property
    def labels(self) -> Ints:
        """For each variable, the lowest index in its group: equal for equal partitions."""
        labels = np.arange(self.n)
        for group in self.groups:
            labels[group] = np.min(group)
        return labels

    @classmethod
    def from_labels(cls, labels: Ints, **fields: Any) -> "Decomposition":
        """Put variables of equal label together."""
        alone = np.bincount(labels)[labels] == 1
        grouped = np.flatnonzero(~alone)
        grouped = grouped[np.argsort(labels[grouped], kind="stable")]
        groups = np.split(grouped, np.flatnonzero(np.diff(labels[grouped])) + 1) if grouped.size else []
        return cls(np.flatnonzero(alone), tuple(sorted(groups, key=lambda group: group[0])), **fields)

    @classmethod
    def from_groups(cls, groups: Iterable[Iterable[int]], n: int, **fields: Any) -> "Decomposition":
        """Build from disjoint index lists. A variable that is in none, or alone in one, is separable."""
        try:
            arrays = [np.array(list(group)) for group in groups]
        except (TypeError, ValueError):
            raise ValueError("grouping must be a list of index lists, such as [[0, 1], [2, 5]]") from None
        arrays = [group for group in arrays if group.size]
        if any(group.ndim != 1 or group.dtype.kind not in "iu" for group in arrays):
            raise ValueError("grouping holds something that is no index: use whole numbers, from 0")
        members = np.concatenate([np.empty(0, np.int64), *arrays], dtype=np.int64)
        if (strays := members[(members < 0) | (members >= n)]).size:
            raise ValueError(f"grouping names variable {strays[0]}: use indices from 0 to {n - 1}")
        if (repeats := np.flatnonzero(np.bincount(members) > 1)).size:
            raise ValueError(f"grouping names variable {repeats[0]} twice: merge the groups that share it")
        kept = tuple(group.astype(np.int64) for group in arrays if group.size > 1)
        separable = np.setdiff1d(np.arange(n), np.concatenate([members[:0], *kept]))
        return cls(separable, kept, **fields)

    def __repr__(self) -> str:
        sizes = sorted(map(len, self.groups))
        if not sizes:
            groups = "no groups"
        else:
            span = f"{sizes[0]}" if sizes[0] == sizes[-1] else f"{sizes[0]} to {sizes[-1]}"
            groups = f"{len(sizes)} group{'s' * (len(sizes) > 1)} of {span}"
        cost = f", {self.nfev:,} evaluations" if self.nfev else ""
        state = "" if self.complete else ", cut short"
        return f"Decomposition({len(self.separable)} separable, {groups}; {self.method}{cost}{state})"

    def to_dict(self) -> dict[str, Any]:
        """The content of the JSON file."""
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "n": self.n,
            "method": self.method,
            "nfev": self.nfev,
            "complete": self.complete,
            "separable": np.asarray(self.separable).tolist(),
            "groups": [np.asarray(group).tolist() for group in self.groups],
            "links": self.links.tolist(),
            "context": None if self.context is None else self.context.tolist(),
        } | ({} if self.pattern is None else {"pattern": sparse.lil_array(self.pattern).rows.tolist()})

    @classmethod
    def from_dict(cls, content: Any) -> "Decomposition":
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError("it was not written by Decomposition.save")
        check_version(content["version"], FORMAT_VERSION)
        n = content["n"]
        context = content["context"]
        found = cls.from_groups(
            content["groups"],
            n,
            context=None if context is None else np.array(context, np.float64).reshape(n),
            nfev=int(content["nfev"]),
            method=str(content["method"]),
            links=np.array(content["links"], np.int64).reshape(-1, 2),
            complete=bool(content["complete"]),
            pattern=_as_pattern(content["pattern"], n) if "pattern" in content else None,
        )
        if sorted(content["separable"]) != found.separable.tolist():
            raise ValueError(f"'separable' and 'groups' must together name each of the {n} variables once")
        if ((found.links < 0) | (found.links >= n)).any():
            raise ValueError(f"'links' must hold indices from 0 to {n - 1}")
        if found.context is not None and not np.isfinite(found.context).all():
            raise ValueError("'context' must hold a finite number for each variable, or be null")
        return found

    def save(self, path: PathLike) -> None:
        """Write versioned JSON."""
        with replace_atomically(path) as stream:
            stream.write(json.dumps(self.to_dict()).encode() + b"\n")

    @classmethod
    def load(cls, path: PathLike) -> "Decomposition":
        """Read what `save` wrote."""
        try:
            return cls.from_dict(json.loads(decoded(Path(path).read_bytes())))
        except FileNotFoundError:
            raise FileNotFoundError(f"there is no decomposition file {path}: check the path") from None
        except json.JSONDecodeError as error:
            raise ValueError(
                f"cannot read {path} as a decomposition: it is no valid JSON ({error})"
            ) from None
        except KeyError as error:
            raise ValueError(f"cannot read {path} as a decomposition: it lacks the field {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"cannot read {path} as a decomposition: {error}") from None


def _as_pattern(rows: Any, n: int) -> Any:
    variables = np.array([variable for row in rows for variable in row], np.int64)
    if ((variables < 0) | (variables >= n)).any():
        raise ValueError(f"'pattern' must hold indices from 0 to {n - 1}")
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(variables.size, bool), variables, starts), (len(rows), n))
