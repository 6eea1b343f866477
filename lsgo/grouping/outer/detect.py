"""Find out whether f is an increasing function of a sum, and if so, the ψ under which its parts add up."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Evaluator
from lsgo.grouping.four_point import Moves
from lsgo.grouping.levels import VISIBLE, level_test
from lsgo.grouping.outer.fit import EXACT, Quadruples, fit_box_cox, fit_series
from lsgo.grouping.outer.transforms import IDENTITY, BoxCox, Series, Transform
from lsgo.grouping.probe import Probe
from lsgo.grouping.tree import Node, Test
from lsgo.kernels.compiled import Floats, Ints
from lsgo.numerics.noise import Noise

_PAIRS = 6  # tested before f is held to be additive, or a target to be linked with everything
_GROWTH = 4  # from one tested set to the next
_ROWS = 12  # quadruples for a shifted power, which has two parameters
_ROWS_FOR_SERIES = 60
_FEWEST_FOR_SERIES = 24  # variables: with fewer, level sets find the groups for less than those rows
_SAFETY = {BoxCox: 10.0, Series: 100.0}  # the error of ψ between and beyond its data, over that at the data
_SATURATED = 100.0  # times the typical noise of ψ(f)
_MOST_DOUBT = 1e-3  # beyond this, the tests under ψ would miss links that matter
_MOST_DOUBT_IF_INEXACT = 1e-5  # stricter, since a misfit may itself be a link


class Witness(NamedTuple):
    """Two sets of variables that do not interact, but for the outer function."""

    one: Ints
    other: Ints

    @property
    def is_tested(self) -> bool:
        """Whether level sets have shown that. They need two variables in `one`."""
        return self.one.size > 1


class Outer(NamedTuple):
    """A ψ that makes f additive over the values of a probe.

    Attributes:
        box_cox: the closest shifted power. Unlike a series, it has a meaning beyond those values.
        noise, doubt: those of a probe of ψ(f).
    """

    psi: Transform
    box_cox: BoxCox
    witness: Witness
    noise: Noise
    doubt: float

    def probe_under(self, probe: Probe) -> Probe:
        return probe._replace(noise=self.noise, doubt=max(probe.doubt, self.doubt))


def find_witness(
    moves: Moves, probe: Probe, sample: Ints, scope: Ints, rng: np.random.Generator, tries: int
) -> Witness | None:
    """Two sets in `scope` that pass the level-set test, if `tries` pairs of variables lead to any.

    The variables of `sample` are moved one at a time, and the strongest are tried first.
    """
    least = _least_effect(moves, probe)
    visible = _visible(moves, probe, sample)
    ranked = np.append(visible, rng.permutation(np.setdiff1d(scope, visible)))
    if visible.size < 2:
        return None
    integer = moves.evaluator.integer
    movable = visible if integer is None else visible[~integer[visible]]
    if movable.size < 2 or visible.size < 3:  # there can be no match, so the fit alone must tell
        return Witness(visible[:1], rng.choice(visible[1:], 1))
    for attempt in range(tries):
        pair = rng.choice(movable, 2, replace=False) if attempt else movable[:2]
        if test := level_test(moves.evaluator, probe, pair[:1], pair[1:]):
            others = ranked[~np.isin(ranked, pair)]
            other = _independent_set(test, others, visible.size - 2, rng)
            if other.size and abs(moves([other])[0] - moves.unmoved) > least:
                return Witness(pair, other)
    return None


def _least_effect(moves: Moves, probe: Probe) -> float:
    return VISIBLE * probe.noise.tolerance(moves.unmoved)


def _visible(moves: Moves, probe: Probe, sample: Ints) -> Ints:
    """The variables whose effect stands well clear of the noise, from the strongest."""
    effects = moves.effects(sample)
    return sample[np.argsort(-effects)[: np.count_nonzero(effects > _least_effect(moves, probe))]]


def may_have_outer(moves: Moves, probe: Probe, sample: Ints, scope: Ints, rng: np.random.Generator) -> bool:
    """False if the strongest variable adds up with a set, so clearly that an outer function would show."""
    visible = _visible(moves, probe, sample)
    if visible.size < 2:
        return False
    first = visible[:1]
    others = rng.permutation(visible[1:])[:_PAIRS]
    rest = scope[scope != first[0]]
    nodes = [Node(0, each) for each in (rest, *others[:, None])]
    linked = moves.test([first], probe.judge)(nodes)
    changes = np.abs(moves([first, *(node.variables for node in nodes)]) - moves.unmoved)
    changes = np.nan_to_num(changes, posinf=0.0)
    is_clear = changes[0] * (changes[1:] / changes.max()) > _least_effect(moves, probe)
    return bool(linked.any() and linked[is_clear].all())


def _independent_set(test: Test, ranked: Ints, visible: int, rng: np.random.Generator) -> Ints:
    """As many variables as a few tests can clear: the larger the set, the better it measures ψ.

    The first `visible` of them have an effect of their own. The others may have one together.
    """

    def cleared(sets: list[Ints]) -> Ints:
        sets = [each for each in sets if each.size]
        linked = test([Node(0, each) for each in sets]) if sets else np.empty(0, bool)
        return np.concatenate([ranked[:0], *compress(sets, ~linked)])

    sizes = _GROWTH ** np.arange(1, 12)
    singles = cleared(list(ranked[rng.permutation(visible)[:_PAIRS], None]))
    weakest = cleared([ranked[size:] for size in sizes])
    if not singles.size:
        return np.unique(weakest)
    rest = rng.permutation(np.setdiff1d(ranked, np.append(singles, weakest)))
    return np.unique(np.concatenate([singles, weakest, cleared(np.split(rest, sizes))]))


def fit_outer(
    moves: Moves, probe: Probe, witness: Witness, scope: Ints, rng: np.random.Generator
) -> Outer | None:
    """The ψ under which the witness adds up, wherever `scope` stands. None if no ψ is exact, or needed."""
    data = _sample(moves, probe, witness, scope, rng, _ROWS, wide=False)
    if len(data.values) < _ROWS // 2 or data.misfit(IDENTITY) <= EXACT:
        return None
    box_cox = fit_box_cox(data)
    psi: Transform | None = box_cox
    if data.misfit(box_cox) > EXACT and scope.size >= _FEWEST_FOR_SERIES:
        more = _sample(moves, probe, witness, scope, rng, _ROWS_FOR_SERIES, wide=True)
        data = data._replace(values=np.vstack([data.values, _unsaturated(more, data)]))
        psi = fit_series(data)
    if psi is None:
        return None
    excess = max(1.0, data.misfit(psi) / EXACT)
    doubt = _SAFETY[type(psi)] * excess * uncertainty(data, psi)
    if not doubt < (_MOST_DOUBT if excess == 1 else _MOST_DOUBT_IF_INEXACT):
        return None
    return Outer(psi, box_cox, witness, noise_under(data, psi), doubt)


def _unsaturated(wide: Quadruples, narrow: Quadruples) -> Floats:
    """The rows in which the two moves still show, nearly as well as they do between the probe's points."""

    def spans(data: Quadruples) -> Floats:
        return np.ptp(data.values, axis=1) / data.noise.tolerance(data.values).max(axis=1)

    with np.errstate(invalid="ignore"):
        return wide.values[spans(wide) > np.median(spans(narrow)) / _SATURATED]


def uncertainty(data: Quadruples, psi: Transform) -> float:
    """The error in the slope of ψ, from one end of the data to the other, that the noise could hide."""
    seen = psi(data.values)
    one, other = np.abs(seen[:, 1:3] - seen[:, :1]).T
    with np.errstate(all="ignore"):
        errors = data.tolerances(psi).sum(axis=1) / one * (np.ptp(seen) / other)
    return float(np.quantile(np.nan_to_num(errors, nan=1.0, posinf=1.0), 0.25))


def noise_under(data: Quadruples, psi: Transform) -> Noise:
    """The noise of ψ(f), as a relative or an absolute one: whichever overstates it less."""
    tolerances = data.tolerances(psi)
    sizes = np.abs(psi(data.values))
    with np.errstate(all="ignore"):
        relative = _largest_ordinary(tolerances / sizes)
    absolute = _largest_ordinary(tolerances)
    return Noise(relative) if relative * np.median(sizes) <= absolute else Noise(absolute=absolute)


def _largest_ordinary(errors: Floats) -> float:
    """Where g saturates, ψ magnifies noise without limit. Allowing for that would hide all links."""
    return float(min(errors.max(), _SATURATED * np.median(errors)))


def _sample(
    moves: Moves, probe: Probe, witness: Witness, scope: Ints, rng: np.random.Generator, rows: int, wide: bool
) -> Quadruples:
    """Quadruples at mixtures of the probe's two points. `wide` ones span all that a grouping may meet."""
    evaluator = moves.evaluator
    rises = moves.singles(scope) > moves.unmoved if wide else None
    extremes = [] if rises is None else [np.zeros_like(rises), np.ones_like(rises), rises, ~rises]
    values = []
    for row in range(rows):
        shares = np.zeros((2, probe.base.size))
        for each in shares:
            each[scope] = _mixture(scope.size, rises if row % 3 else None, rng)
        forced = np.append(witness.one, rng.permutation(witness.other)[:2])  # so that both sets do move
        shares[:, forced] = rng.uniform(0.0, 0.3, (2, forced.size))
        ends = rng.integers(2, size=forced.size)
        shares[ends, forced] = 1 - shares[ends, forced]
        if row < len(extremes):
            shares[0, scope] = extremes[row]
            shares[1, forced] = 1 - shares[0, forced]
        elif wide and row % 3 == 2:
            shares[:, forced] = shares[:, forced].round()
        elif wide and row % 2:
            shares[:, scope] = 0.5 + rng.uniform(1.0, 2.0) * (shares[:, scope] - 0.5)
        start, end = evaluator.box.clip(probe.base + shares * (probe.far - probe.base))
        values.append(corners(start, end, witness))
    return quadruples(evaluator, values, probe.noise)


def _mixture(size: int, rises: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    """Which variables move. Given those that raise f, it leans toward them or away, mostly by far."""
    lean = (1 + np.cos(np.pi * rng.random())) / 2
    return rng.random(size) < (lean if rises is None else np.where(rises, lean, 1 - lean))


def corners(start: Floats, end: Floats, witness: Witness) -> Floats:
    """The four points of the additive test between two points."""
    points = np.tile(start, (4, 1))
    points[1::2, witness.one] = end[witness.one]
    points[2:, witness.other] = end[witness.other]
    return points


def quadruples(evaluator: Evaluator, points: list[Floats], noise: Noise) -> Quadruples:
    """The values of sets of four points, without the sets in which a call failed."""
    values = evaluator.points(np.concatenate(points)).reshape(-1, 4)
    return Quadruples(values[np.isfinite(values).all(axis=1)], noise)
