"""Grouping methods. Each is a function `(evaluator, rng, **parameters) -> Decomposition`."""

from collections.abc import Callable

from lsgo.grouping import level_grouping, svg
from lsgo.grouping.default import hybrid
from lsgo.grouping.rivals import blind, dg, dg2, eviid, fii, fvis, gdg, mee, rdg, vil
from lsgo.problem.decomposition import Decomposition

METHODS: dict[str, Callable[..., Decomposition]] = {
    "auto": hybrid.hybrid,
    "svg": svg.svg,
    "levels": level_grouping.by_levels,
    "dg": dg.dg,
    "dg2": dg2.dg2,
    "gdg": gdg.gdg,
    "fii": fii.fii,
    "rdg": rdg.rdg,
    "rdg2": rdg.rdg2,
    "rdg3": rdg.rdg3,
    "eviid": eviid.eviid,
    "vil": vil.vil,
    "fvis": fvis.fvis,
    "mee": mee.mee,
    "static": blind.static,
    "random": blind.random,
}
