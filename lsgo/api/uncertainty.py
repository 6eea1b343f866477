"""The standard errors and the covariance of a fit, from its Jacobian: s²·(JᵀJ)⁻¹, as in `curve_fit`."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lsgo.kernels.compiled import Flags, Floats, Ints
from lsgo.numerics.normal_inverse import Block, blocks_of, chunks_of

_LARGEST_DENSE = 2000  # variables in a covariance matrix, which then takes 32 MB
_LEAST_CORRELATION = 1e-8  # that a sparse one keeps: the Jacobian is no more accurate
_MOST_ENTRIES = 10_000_000  # of a sparse one, 120 MB
_MOST_NAMED = 5  # variables in one message

Entries = tuple[Ints, Ints, Floats]


class Uncertainty(NamedTuple):
    """`variances` includes the `scale`, and the `blocks` do not. `caveats` are sentences for the user."""

    variances: Floats
    scale: float
    blocks: list[Block]
    caveats: list[str]


def standard_errors(fit: Any, *, absolute_sigma: bool = False) -> Floats:
    """The standard error of each variable of a result of `least_squares`. It costs no evaluation.

    Args:
        absolute_sigma: the residuals have been divided by the data's true standard deviations. By default
            only their ratios count, and the errors are scaled by the scatter of the residuals.

    Returns:
        inf for a variable that the data do not determine, and 0 for one that its bounds fix. NaN, with a
        warning, for one that ended on a bound or is a whole number, and where the Jacobian is unknown.
    """
    return np.sqrt(_with_warnings(uncertainty_of(fit, absolute_sigma)).variances)


def covariance(
    fit: Any, *, absolute_sigma: bool = False, variables: Sequence[int | str] | None = None
) -> Any:
    """The covariance matrix of a fit. Its diagonal has the squares of `standard_errors`.

    Args:
        variables: the indices or names of those that are wanted. By default, all.

    Returns:
        An array for up to 2000 variables, with NaN beside a variance that is not finite. For more, a sparse
        array without those entries, and without correlations under 1e-8.
    """
    _check(fit)
    chosen = _as_indices(variables, fit)
    found = _with_warnings(uncertainty_of(fit, absolute_sigma))
    variances = found.variances[chosen]
    if chosen.size > _LARGEST_DENSE:
        return _sparse_covariance(found, chosen)
    matrix = np.zeros((chosen.size, chosen.size))
    for rows, columns, values in _covariances(found, chosen):
        matrix[np.ix_(rows, columns)] = values
    is_unknown = ~np.isfinite(variances)
    matrix[is_unknown] = np.nan
    matrix[:, is_unknown] = np.nan
    np.fill_diagonal(matrix, variances)
    return (matrix + matrix.T) / 2


def uncertainty_of(fit: Any, absolute_sigma: bool = False) -> Uncertainty:
    _check(fit)
    n = len(fit["x"])
    if fit["jac"] is None:
        cause = "The fit ended before it had a whole Jacobian at x, so its errors are NaN: raise maxfev."
        return Uncertainty(np.full(n, np.nan), np.nan, [], [cause])
    is_fixed, is_whole, is_on_bound = _held(fit)
    free = np.flatnonzero(~(is_fixed | is_whole | is_on_bound))
    blocks = [
        block._replace(variables=free[block.variables])
        for block in blocks_of(sparse.csc_array(fit["jac"])[:, free])
    ]
    variances = np.where(is_fixed, 0.0, np.nan)
    is_unmeasured = np.zeros(n, bool)
    rank = int(np.count_nonzero(is_whole))
    for variables, norms, inverse in blocks:
        if inverse is None:
            is_unmeasured[variables] = True
            rank += variables.size
        else:
            diagonal, own_rank = inverse.diagonal()
            variances[variables] = diagonal / norms / norms
            rank += own_rank
    degrees_of_freedom = np.size(fit["fun"]) - rank
    caveats = _caveats(fit, is_on_bound, is_whole, is_unmeasured)
    if absolute_sigma:
        scale = 1.0
    elif degrees_of_freedom > 0:
        scale = 2 * fit["cost"] / degrees_of_freedom
    else:
        scale = np.inf
        caveats.append(
            "The fit has no more residuals than it determines variables, so their scatter is unknown and the "
            "errors are inf: add data, or pass absolute_sigma=True."
        )
    variances[np.isfinite(variances) & ~is_fixed] *= scale
    return Uncertainty(variances, scale, blocks, caveats)


def _check(fit: Any) -> None:
    if not (isinstance(fit, dict) and {"x", "fun", "cost", "jac"} <= fit.keys()):
        raise TypeError("fit must be a result of least_squares, which has residuals and a Jacobian")


def _with_warnings(found: Uncertainty) -> Uncertainty:
    for caveat in found.caveats:
        warnings.warn(caveat, stacklevel=3)
    return found


def _held(fit: Any) -> tuple[Flags, Flags, Flags]:
    """The variables that are fixed, and of the rest those that are whole, and then those on a bound."""
    is_fixed = np.zeros(len(fit["x"]), bool)
    is_whole = is_fixed
    if "evaluations" in fit:  # SciPy's results have none
        domain = fit["evaluations"].domain
        is_fixed = domain.bounds[:, 0] == domain.bounds[:, 1]
        is_whole = domain.integer & ~is_fixed
    return is_fixed, is_whole, (np.asarray(fit.get("active_mask", 0)) != 0) & ~is_fixed & ~is_whole


def _caveats(fit: Any, is_on_bound: Flags, is_whole: Flags, is_unmeasured: Flags) -> list[str]:
    held = "The others' errors are those with these held where they are."
    sentences = [
        (is_on_bound, f"No standard error applies on a bound, so it is NaN for {{}}. {held}"),
        (is_whole, f"No standard error applies to a whole number, so it is NaN for {{}}. {held}"),
        (is_unmeasured, "The Jacobian is not whole, so the errors are NaN for {}: raise maxfev."),
    ]
    caveats = [text.format(_listed(flags, fit.get("names"))) for flags, text in sentences if flags.any()]
    if not fit.get("success", True):
        caveats.append("The fit did not succeed, and its errors hold only at a minimum: let it go on.")
    if fit.get("constr"):
        caveats.append("The errors leave out the constraints, and are too large if one of them is active.")
    return caveats


def _listed(flags: Flags, names: Sequence[str] | None) -> str:
    variables = np.flatnonzero(flags)
    labels = [repr(names[k]) if names else f"x[{k}]" for k in variables[:_MOST_NAMED]]
    more = f" and {variables.size - len(labels)} more" if variables.size > len(labels) else ""
    return ", ".join(labels) + more


def _as_indices(variables: Any, fit: Any) -> Ints:
    n = len(fit["x"])
    if variables is None:
        return np.arange(n)
    places = {name: place for place, name in enumerate(fit.get("names") or ())}
    given = [variables] if isinstance(variables, str) or not np.iterable(variables) else variables
    indices = []
    for each in given:
        index = places.get(each) if isinstance(each, str) else each
        if isinstance(index, bool) or not isinstance(index, int | np.integer) or not -n <= index < n:
            raise ValueError(f"variables has {each!r}: list names of variables, or indices from 0 to {n - 1}")
        indices.append(index % n)
    if len(set(indices)) < len(indices):
        raise ValueError("variables has one of them twice: list each once")
    return np.array(indices, np.int64)


def _covariances(found: Uncertainty, chosen: Ints) -> Iterator[Entries]:
    """Dense pieces of the matrix, with their rows and columns, for the variables of finite variance."""
    places = np.full(found.variances.size, -1)
    places[chosen] = np.arange(chosen.size)
    places[~np.isfinite(found.variances)] = -1
    for variables, norms, inverse in found.blocks:
        wanted = np.flatnonzero(places[variables] >= 0)
        for part in chunks_of(wanted, variables.size):
            assert inverse is not None
            values = found.scale * inverse.columns(part)[wanted] / norms[wanted, None] / norms[part]
            yield places[variables[wanted]], places[variables[part]], values


def _sparse_covariance(found: Uncertainty, chosen: Ints) -> Any:
    errors = np.sqrt(found.variances[chosen])
    diagonal = np.arange(chosen.size)
    pieces = [(diagonal, diagonal, found.variances[chosen])]
    count = 0
    for rows, columns, values in _covariances(found, chosen):
        is_large = np.abs(values) > _LEAST_CORRELATION * errors[rows, None] * errors[columns]
        i, j = np.nonzero(is_large & (rows[:, None] > columns))
        pieces += [(rows[i], columns[j], values[i, j]), (columns[j], rows[i], values[i, j])]
        count += 2 * i.size
        if count > _MOST_ENTRIES:
            raise ValueError(
                f"the covariance of these {chosen.size} variables is too dense to hold: choose up to "
                f"{_LARGEST_DENSE} with variables=, or use standard_errors"
            )
    rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(chosen.size, chosen.size))
