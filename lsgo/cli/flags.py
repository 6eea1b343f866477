"""The library's messages, with its keywords turned into the command line's flags."""

import re

_FLAGS = {
    r"for a vector of terms pass terms=True, and for residuals call least_squares": (
        "if the numbers are terms of a sum add --terms, if residuals --residuals, "
        "and if a value and its constraints --constraints returned"
    ),
    r"\bfun returned": "the function or program returned",
    r'\bconstraints="returned"': "--constraints returned",
    r"\bcatch=\(lsgo\.EvaluationError,\)": "--catch",
    r"\b(terms|vectorized)=True": r"--\1",
    r"\babsolute_sigma=True": "--absolute-sigma",
    r"\brecord=True": "--record",
    r"^known\b": "--known",
    r"\b(answer|known)=(?!\S)": r"--\1",
    r"\bcall_timeout=": "--call-timeout ",
    r"\bbatch_size=": "--batch-size ",
    r"\b(setting of|pass an|raise) (x0|maxfev|target|tol|atol|method|grouping|loss|known)\b": r"\1 --\2",
    r"\bsetting of rng\b": "setting of --seed",
    r"\bsetting of batch_size\b": "setting of --batch-size",
}


def in_flags(message: str) -> str:
    """Only the first line is ours: the others may be a program's output."""
    first, newline, rest = message.partition("\n")
    for keyword, flag in _FLAGS.items():
        first = re.sub(keyword, flag, first)
    return first + newline + rest
