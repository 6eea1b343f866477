"""The problems of 200 to 2000 variables, by kind, and the draw that holds out half of each kind."""

import functools
import importlib
from collections.abc import Callable

import numpy as np

from perf.quality.problem import Problem, noisy, noisy_by_rounding
from perf.quality.problems import cutest, energies, formulas, inverse, learning, nonsmooth, variational

SETS = ("development", "holdout")
_DRAW = 2027

# Methods had been tried on these, or on their like, before the draw. They cannot be held out.
_SEEN = {
    *("network", "TORSION1", "VARDIM", "ellipsoid", "water-design", "noisy-bearing", "spins", "CHAINWOO"),
    *("Thomson", "Lennard-Jones", "aquifer", "aquifer-heads", "water-calibration"),
}


def _water(name: str, *sizes: int) -> Problem:
    """EPANET is imported only for the two problems that need it."""
    return getattr(importlib.import_module("perf.quality.problems.water"), name)(*sizes)


_BUILDERS: dict[str, dict[str, Callable[[], Problem]]] = {
    "smooth": {
        "network": learning.digits_network,
        "TORSION1": lambda: variational.torsion(22),
        "combustion": lambda: variational.combustion(20),
        "composite": lambda: variational.composite(18),
        "CRAGGLVY": lambda: cutest.cragglvy(1000),
        "logistic": lambda: learning.logistic(300),
        "van-der-Pol": lambda: variational.van_der_pol(300),
        "POWER": lambda: cutest.power(2000),
    },
    "ill-conditioned": {
        "VARDIM": lambda: cutest.vardim(210),
        "ellipsoid": lambda: learning.ellipsoid(320),
        "MSQRTALS": lambda: cutest.msqrtals(16),
        "PENALTY1": lambda: cutest.penalty1(500),
        "BROWNAL": lambda: cutest.brownal(400),
        "brachistochrone": lambda: variational.brachistochrone(200),
        "portfolio": lambda: learning.portfolio(400),
        "different-powers": lambda: learning.different_powers(240),
    },
    "kinked": {
        "water-design": lambda: _water("design", 400),
        "MAXQ": lambda: nonsmooth.maxq(200),
        "MXHILB": lambda: nonsmooth.mxhilb(200),
        "chained-LQ": lambda: nonsmooth.chained_lq(1000),
        "chained-Mifflin": lambda: nonsmooth.chained_mifflin(400),
        "nonsmooth-Brown": lambda: nonsmooth.nonsmooth_brown(300),
        "denoising": lambda: nonsmooth.denoising(20),
        "support-vectors": lambda: nonsmooth.support_vectors(200),
    },
    "noisy": {
        "noisy-bearing": lambda: noisy(variational.bearing(16), absolute=1e-3),
        "noisy-TRIDIA": lambda: noisy(cutest.tridia(300), relative=1e-2),
        "noisy-SPARSQUR": lambda: noisy(cutest.sparsqur(500), relative=1e-4),
        "noisy-TOINTGSS": lambda: noisy(cutest.tointgss(200), absolute=0.5),
        "noisy-ARGLINA": lambda: noisy(cutest.arglina(200), relative=0.03),
        "minibatch": lambda: learning.minibatch_regression(200),
        "rounded-Dixon-Price": lambda: noisy_by_rounding(formulas.dixon_price(400), ".5g"),
        "rounded-Zakharov": lambda: noisy_by_rounding(formulas.zakharov(200), ".7g"),
    },
    "many-minima": {
        "spins": lambda: energies.spins(30),
        "CHAINWOO": lambda: cutest.chainwoo(1000),
        "Thomson": lambda: energies.thomson(120),
        "Lennard-Jones": lambda: energies.lennard_jones(100),
        "GENHUMPS": lambda: cutest.genhumps(200),
        "random-field": lambda: energies.random_field(20),
        "jammed-discs": lambda: energies.jammed_discs(100),
        "Frenkel-Kontorova": lambda: energies.frenkel_kontorova(300),
        "Levy": lambda: energies.levy(400),
        "mixture": lambda: energies.mixture(40),
    },
    "fit": {
        "aquifer": lambda: inverse.aquifer(24, 0.003),
        "aquifer-heads": lambda: inverse.aquifer(24, 0),
        "water-calibration": lambda: _water("roughness_and_demands"),
        "basin": lambda: inverse.basin(18),
        "tomography": lambda: inverse.tomography(20),
        "relaxation": lambda: inverse.relaxation(250),
        "river": lambda: inverse.river(400),
        "cooling-fin": lambda: inverse.cooling_fin(500),
        "interpolating-network": lambda: inverse.interpolating_network(30),
        "H-equation": lambda: inverse.h_equation(200),
        "completion": lambda: inverse.completion(40),
        "phase-retrieval": lambda: inverse.phase_retrieval(200),
    },
}

KINDS = {name: kind for kind, builders in _BUILDERS.items() for name in builders}


@functools.cache
def build(name: str) -> Problem:
    return _BUILDERS[KINDS[name]][name]()


def names_in(which: str) -> list[str]:
    rng, held_out = np.random.default_rng(_DRAW), set()
    for builders in _BUILDERS.values():
        unseen = [name for name in builders if name not in _SEEN]
        held_out.update(rng.permutation(unseen)[: len(builders) // 2])
    return [name for name in KINDS if (name in held_out) == (which == "holdout")]


def largest_budget(name: str) -> int:
    """In calls per variable. Restarts need long runs to tell."""
    return 1000 if KINDS[name] == "many-minima" else build(name).largest_budget
