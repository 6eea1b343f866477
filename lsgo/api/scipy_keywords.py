"""What to pass in place of a keyword of SciPy's that lsgo lacks."""

from collections.abc import Mapping
from typing import Any

_OWN_STEPS = "it chooses each difference's step from the noise, so leave it out"
_OWN_METHOD = "it has one method, which solves sparse and dense problems alike, so leave it out"
_OWN_SETTINGS = "it sets up its solvers itself, so leave it out"
_PROGRESS = "pass progress=True, or a callback"
NO_DERIVATIVES = "it takes differences itself, so leave it out. With derivatives at hand, use SciPy's"

_OF_EVOLUTION = ("strategy", "popsize", "mutation", "recombination", "polish", "updating")
_IN_PLACE_OF = {
    "least_squares": {
        "max_nfev": "pass maxfev, which unlike SciPy's count includes the calls for Jacobians",
        "x_scale": "it finds each variable's scale, so leave it out, or pass log= for one that spans decades",
        "gtol": "pass ftol or xtol",
        "verbose": _PROGRESS,
        "jac": NO_DERIVATIVES,
        "diff_step": _OWN_STEPS,
        **dict.fromkeys(("method", "tr_solver", "tr_options"), _OWN_METHOD),
    },
    "minimize": {
        **dict.fromkeys(("maxiter", "maxfun", "max_nfev"), "pass maxfev, the budget of evaluations"),
        **dict.fromkeys(("jac", "hess", "hessp"), NO_DERIVATIVES),
        **dict.fromkeys(_OF_EVOLUTION, _OWN_SETTINGS),
        "disp": _PROGRESS,
        "init": "pass one point as x0, or many with their values as known",
    },
}


def refuse_scipy_keywords(call: str, keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        if advice := _IN_PLACE_OF[call].get(name):
            raise TypeError(f"{call} has no {name}: {advice}")
        raise TypeError(f"{call}() got an unexpected keyword argument {name!r}")
