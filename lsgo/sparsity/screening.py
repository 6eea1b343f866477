"""Group tests: move a random set of variables, and every term that keeps its value reads none of them.

All terms are tested by the same calls. A term that reads d of n variables is screened best by sets of a
share 1/(d + 1), in about e·d·ln(n/d) calls, whatever the order of the variables.
"""

import numpy as np
from scipy import sparse
from scipy.special import pdtr

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, change, each_vector
from lsgo.kernels.compiled import Flags, Floats, Ints, kernel
from lsgo.sparsity.pattern import Sparse

FEWEST_SCREENED = 20
_LEAST_YIELD = 0.5  # suspects that a test must clear in the worst term. One that stays costs a call or two
_FEWEST_FOR_FORESIGHT = 16  # tests
_SAMPLED_TERMS = 64


def screen(
    evaluator: Evaluator,
    base: Point,
    moved: Floats,
    least: Floats,
    watched: Ints,
    quiet_tests: int,
    rng: np.random.Generator,
    most_tests: float = np.inf,
) -> Sparse:
    """The variables that each watched term may read, or None if it is as cheap to try them one by one.

    Args:
        moved: where each variable goes when it is in a test.
        least: the changes in the terms that mean nothing.
        quiet_tests: how many quiet tests clear a variable. Under noise, two moves may cancel.
        most_tests: it gives up, with None, once it foresees more than these.
    """
    movable = moved != base.x
    size = int(movable.sum())
    batch = min(8, 1 + size // 40)
    shares = np.empty(0)
    quiet = np.empty((0, watched.size), bool)
    tests = [np.empty((0, base.x.size), bool)]
    exposure = np.zeros(watched.size)  # the number of quiet tests that a variable can expect to have been in
    while True:
        worst = int(exposure.argmin())
        suspects = size * pdtr(quiet_tests - 1, exposure[worst])
        share = _best_share(shares, quiet, worst, suspects, size)
        if share is None:
            break
        if shares.size >= _FEWEST_FOR_FORESIGHT and np.e / share * np.log(size * share) > most_tests:
            return None
        tests.append(members := movable & (rng.random((batch, base.x.size)) < share))
        vectors = each_vector(evaluator, base, batch, lambda rows: np.where(tests[-1][rows], moved, base.x))
        outcomes = np.array([(np.abs(change(terms, base.terms)) <= least)[watched] for terms in vectors])
        shares = np.append(shares, np.full(batch, share))
        quiet = np.vstack([quiet, outcomes])
        exposure -= np.log1p(-members.sum(axis=1) / (size + 1)) @ outcomes
    if suspects > 0.6 * size:
        return None
    counts, columns = _suspects(
        _packed(np.vstack(tests)), quiet.T.copy(), _packed(movable[None])[0], quiet_tests
    )
    rows = np.repeat(watched, counts)
    return sparse.csc_array((np.ones(rows.size, bool), (rows, columns)), (base.terms.size, base.x.size))


def _best_share(shares: Floats, quiet: Flags, worst: int, suspects: float, size: int) -> float | None:
    """The share of variables for the next tests, from how many the worst term seems to read."""
    if size < FEWEST_SCREENED:
        return None
    degrees = np.unique(np.geomspace(1, size, 24).round())
    term_count = quiet.shape[1]
    sample = np.append(np.arange(0, term_count, 1 + term_count // _SAMPLED_TERMS), worst)
    log_quiet = np.log1p(-shares)[:, None] * degrees
    log_likelihood = quiet[:, sample].T @ log_quiet + ~quiet[:, sample].T @ np.log(-np.expm1(log_quiet))
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    # The worst of many terms has also had the worst luck. So the prior is what the others show.
    prior = even = np.full(degrees.size, 1 / degrees.size)
    for _ in range(10 if shares.size else 0):
        posteriors = likelihood[:-1] * prior
        prior = (posteriors / posteriors.sum(axis=1, keepdims=True)).mean(axis=0)
        prior += (even - prior) / term_count
    posterior = likelihood[-1] * prior / (likelihood[-1] @ prior)
    options = 1 / (degrees[:, None] + 1)
    yields = (options * (1 - options) ** degrees * suspects * (1 - degrees / size)) @ posterior
    return float(options[yields.argmax(), 0]) if yields.max() > _LEAST_YIELD else None


def _packed(flags: Flags) -> Ints:
    """64 flags to a word, the first in the lowest bit."""
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").astype(np.int64)


@kernel
def _suspects(tests: Ints, quiet: Flags, movable: Ints, quiet_tests: int) -> tuple[Ints, Ints]:
    """For each term, how many variables were in too few of its quiet tests, and all of these in a row."""
    counts = np.zeros(len(quiet), np.int64)
    found = np.empty(1024, np.int64)
    total = 0
    cleared = np.empty((quiet_tests + 1, movable.size), np.int64)  # row k: in at least k quiet tests
    cleared[0] = -1
    for term in range(len(quiet)):
        cleared[1:] = 0
        for test in np.flatnonzero(quiet[term]):
            for times in range(quiet_tests, 0, -1):
                more = cleared[times]
                fewer = cleared[times - 1]
                members = tests[test]
                for word in range(movable.size):
                    more[word] |= fewer[word] & members[word]
        for word in range(movable.size):
            left = movable[word] & ~cleared[quiet_tests, word]
            for bit in range(64 if left else 0):
                if (left >> bit) & 1:
                    if total == found.size:
                        found = np.concatenate((found, np.empty_like(found)))
                    found[total] = 64 * word + bit
                    total += 1
                    counts[term] += 1
    return counts, found[:total]
