"""Every problem, by kind. The function that builds it says where it is from.

python -m perf.quality.former.catalogue > perf/quality/former/development.txt
"""

from collections.abc import Callable

import numpy as np

from perf.quality.problem import Problem, noisy, printed, snapped
from perf.quality.problems import chaos, engineering, fits, formulas
from perf.quality.problems.libraries import cec2011, coco, coco_mixed_integer, cutest, nevergrad, pygmo

HELD_OUT_OF_EACH_KIND = 3
Builders = dict[str, Callable[[], Problem]]

# The default had met these before the split, so they cannot be held out.
SEEN: dict[str, Builders] = {
    "smooth sparse": {
        "OBSTCLBL": lambda: formulas.membrane("OBSTCLBL", 12),
        "TORSION1": lambda: formulas.membrane("TORSION1", 20),
        "CURLY10": lambda: cutest("CURLY10", n=60),
    },
    "smooth dense": {"optimal-control": lambda: engineering.optimal_control(60), "COCO-f9": lambda: coco(9)},
    "ill-conditioned": {"COCO-f10": lambda: coco(10), "COCO-f12": lambda: coco(12)},
    "kinks": {
        "CEC2011-9": lambda: cec2011(9),
        "CEC2011-17": lambda: cec2011(17),
        "COCO-f13": lambda: coco(13),
    },
    "plateaus": {"COCO-f7": lambda: coco(7)},
    "funnels": {
        "Lennard-Jones": lambda: pygmo("lennard_jones", 20),
        "wind-farm": lambda: engineering.wind_farm(28),
        "dispatch": lambda: engineering.dispatch(80),
        "COCO-f15": lambda: coco(15),
        "COCO-f17": lambda: coco(17),
    },
}

UNSEEN: dict[str, Builders] = {
    "smooth sparse": {
        "CHAINWOO": lambda: cutest("CHAINWOO", 1.0, n=1000, ns=499),
        "SPARSINE": lambda: cutest("SPARSINE", 0.0, n=60),
        "LUKSAN17LS": lambda: cutest("LUKSAN17LS"),
        "TOINTGOR": lambda: cutest("TOINTGOR"),
    },
    "smooth dense": {
        "ARGTRIGLS": lambda: cutest("ARGTRIGLS", 0.0, n=60),
        "TRIGON1": lambda: cutest("TRIGON1", 0.0, _n=50),
        "EIGENALS": lambda: cutest("EIGENALS", 0.0, n=7),
        "network": lambda: fits.network(10),
    },
    "ill-conditioned": {
        "ERRINROS": lambda: cutest("ERRINROS", n=50),
        "LUKSAN21LS": lambda: cutest("LUKSAN21LS", 0.0, n=60),
        "VARDIM": lambda: cutest("VARDIM", 0.0, N=210),
        "backward-heat": lambda: fits.backward_heat(60),
    },
    "kinks": {
        "chained-CB3": lambda: formulas.chained_cb3(60),
        "chained-crescent": lambda: formulas.chained_crescent(100),
        "antenna": lambda: engineering.antenna(50),
        "reservoirs": lambda: engineering.reservoirs(24),
        "robust-lasso": lambda: fits.robust_lasso(50),
    },
    "plateaus": {
        "step-ellipsoid": lambda: nevergrad("stepellipsoid", 50),
        "COCO-mixint-f8": lambda: coco_mixed_integer(8),
        "snapped-BROYDN7D": lambda: snapped(cutest("BROYDN7D", n=60), 0.05),
        "classifier": lambda: fits.classifier(50),
        "lot-sizes": lambda: engineering.lot_sizes(52),
    },
    "noise": {
        "noisy-sphere": lambda: noisy(nevergrad("sphere", 100), absolute=1.0),
        "noisy-Schwefel-1.2": lambda: noisy(nevergrad("schwefel_1_2", 50), relative=0.05),
        "noisy-Rosenbrock": lambda: noisy(nevergrad("rosenbrock", 50), absolute=1e-3, relative=1e-3),
        "noisy-DIXMAANN": lambda: noisy(cutest("DIXMAANN", n=60), relative=1e-6),
        "noisy-TOINTPSP": lambda: noisy(cutest("TOINTPSP"), absolute=0.1),
        "staffing": lambda: engineering.staffing(56),
    },
    "rounded": {
        "rounded-CHNROSNB": lambda: printed(cutest("CHNROSNB", 0.0, n=50), ".6g"),
        "rounded-FMINSURF": lambda: printed(cutest("FMINSURF", 1.0, p=8), ".5g"),
        "rounded-QING": lambda: printed(cutest("QING", 0.0, n=100), ".2f"),
        "rounded-cigar": lambda: printed(nevergrad("cigar", 60, rotated=True), ".3g"),
        "rounded-FREUROTH": lambda: printed(cutest("FREUROTH", n=50), ".7g"),
    },
    "chaotic": {
        "weather": lambda: chaos.weather(50),
        "convection": lambda: chaos.convection(60),
        "populations": lambda: chaos.populations(64),
        "pendulum": lambda: chaos.pendulum(60),
        "bouncing-balls": lambda: chaos.bouncing_balls(50),
    },
    "funnels": {
        "NONCVXU2": lambda: cutest("NONCVXU2", n=60),
        "Schwefel": lambda: pygmo("schwefel", 100),
        "hm": lambda: nevergrad("hm", 50, rotated=True),
        "Thomson": lambda: formulas.thomson(37),
    },
    "good start": {
        "near-Rastrigin": lambda: nevergrad("rastrigin", 60, rotated=True, reach=500, start_within=0.2),
        "near-Ackley": lambda: nevergrad("ackley", 80, reach=1000, start_within=2),
        "roomy-INTEQNELS": lambda: cutest("INTEQNELS", 0.0, room=1e4, n=60),
        "spectrum": lambda: fits.spectrum(18),
        "survey": lambda: fits.survey(40),
    },
}

KINDS = {name: kind for kind in UNSEEN for name in SEEN.get(kind, {}) | UNSEEN[kind]}


def build(name: str) -> Problem:
    return (SEEN.get(KINDS[name], {}) | UNSEEN[KINDS[name]])[name]()


def draw_development_half() -> list[str]:
    rng = np.random.default_rng(2026)
    held_out = {name for kind in UNSEEN.values() for name in rng.permutation([*kind])[:HELD_OUT_OF_EACH_KIND]}
    return [name for name in KINDS if name not in held_out]


if __name__ == "__main__":
    print("\n".join(draw_development_half()))
