"""Compare methods: run a study, score decompositions, and report tables and plots."""

from lsgo.study import plots
from lsgo.study.experiment import Method, Problem, run_study
from lsgo.study.metrics import dis, nmi, rho1, rho2
from lsgo.study.records import Record, load_study
from lsgo.study.report import write_report
from lsgo.study.statistics import significance_ranks

__all__ = [
    "Method",
    "Problem",
    "Record",
    "dis",
    "load_study",
    "nmi",
    "plots",
    "rho1",
    "rho2",
    "run_study",
    "significance_ranks",
    "write_report",
]
