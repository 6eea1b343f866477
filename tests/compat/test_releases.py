"""What each release offered and stored still works. `samples/release-*` holds a record of it."""

import ast
import functools
import importlib
import inspect
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lsgo
from lsgo.cli.arguments import build_parser
from tests.helpers import BOX, PAIRS, Spy, evaluator_for, groups_of, two_pairs
from tests.samples.posings import POSINGS

FIRST, SECOND = RELEASES = sorted((Path(__file__).parents[1] / "samples").glob("release-*"))


def recorded(name):
    return [json.loads((release / name).read_text()) for release in RELEASES]


MODULES = sorted({module for api in recorded("api.json") for module in api["modules"]})
SIGNATURES = sorted({each for api in recorded("api.json") for each in api["signatures"].items()}, key=str)
TEXTS = {
    path.read_text(encoding="utf-8"): path for each in RELEASES for path in sorted(each.glob("*.example"))
}
# An example that a later one begins with is run as part of that.
EXAMPLES = [path for text, path in TEXTS.items() if sum(other.startswith(text) for other in TEXTS) == 1]
COMMANDS = sorted({line for each in RELEASES for line in (each / "commands.txt").read_text().splitlines()})
FLAGS = [each for flags in recorded("flags.json") for each in flags.items()]


def test_every_module_imports_from_its_old_path():
    script = f"import importlib\nfor name in {MODULES}: importlib.import_module(name)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_old_path_is_the_same_module_and_needs_no_import():
    from lsgo.evaluator import RunEnded

    assert RunEnded is lsgo.evaluation.evaluator.RunEnded
    subprocess.run(
        [sys.executable, "-c", "import lsgo; lsgo.noise.Noise, lsgo.grouping.rdg.rdg2"], check=True
    )
    assert not hasattr(lsgo, "absent")


@pytest.mark.parametrize(("name", "released"), SIGNATURES, ids=[name for name, _ in SIGNATURES])
def test_names_and_arguments_are_kept(name, released):
    """In the record, * marks a keyword-only argument and = an optional one."""
    module, path = name.split(":")
    thing = functools.reduce(getattr, path.split("."), importlib.import_module(module))
    if released is None:
        return
    signature, words = inspect.signature(getattr(thing, "py_func", thing)), released.split()
    positional = [word.rstrip("=") for word in words if not word.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    assert {word.strip("*=") for word in words} <= signature.parameters.keys()
    if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
        signature.bind(*positional, **{word.strip("*="): 0 for word in words if word.startswith("*")})
        signature.bind(**{word.strip("*"): 0 for word in words if not word.endswith("=")})


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_the_examples_of_its_manual_run(example, tmp_path, monkeypatch):
    if "plots" in (code := example.read_text(encoding="utf-8")):
        pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for statement in ast.parse(code).body:
        exec(ast.unparse(statement), names)
        assert "result" not in names or np.isfinite(names["result"].fun).all()
    if "JIGGLE" in names:  # the example of a solver runs nothing
        part = importlib.import_module("lsgo.solvers.part")
        evaluator = evaluator_for(two_pairs, BOX)
        first = evaluator.value(np.ones(8))
        whole = part.Part(evaluator, np.arange(8), np.random.default_rng(0))
        next(part.alone(whole, names["JIGGLE"].work(whole)))
        assert evaluator.best_value < first
        return
    results = names.get("records") or [names.get("result") or names["longer"]]
    assert all(np.isfinite(result.fun).all() for result in results)


@pytest.mark.parametrize("line", COMMANDS)
def test_its_command_lines_parse(line):
    _, command, *words = shlex.split(line)
    words = words[: words.index("--")] if "--" in words else words  # the rest is the user's program
    assert build_parser().parse_args([command, *words]).command == command


@pytest.mark.parametrize(("command", "flags"), FLAGS)
def test_its_flags_are_kept(command, flags, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    assert set(flags) <= set(capsys.readouterr().out.replace(",", " ").split())


@pytest.mark.filterwarnings("ignore:checkpoint .* cannot be replayed")
@pytest.mark.parametrize(
    ("name", "keywords"),
    [("auto", {}), ("decc", {"method": "decc"}), ("start", {"x0": np.ones(8), "grouping": PAIRS})],
)
def test_its_checkpoints_resume_with_count_best_point_and_history(name, keywords, tmp_path):
    path = shutil.copy(FIRST / f"checkpoint-{name}.npz", tmp_path)
    with np.load(path) as stored:
        x, history = stored["x"], stored["history"]
    opened = lsgo.minimize(two_pairs, BOX, maxfev=400, rng=0, checkpoint=path, **keywords)
    assert (opened.nfev, opened.fun) == (400, history[-1, 1])
    np.testing.assert_array_equal(opened.x, x)
    spy = Spy(two_pairs)
    resumed = lsgo.minimize(spy, BOX, maxfev=3000, rng=0, checkpoint=path, **keywords)
    assert resumed.nfev == 3000
    assert spy.calls in (2600, 2601)  # one more may check that it is the same objective
    assert resumed.fun <= opened.fun
    for result in (opened, resumed):
        np.testing.assert_array_equal(result.history[: len(history)], history)


@pytest.mark.filterwarnings("ignore:checkpoint .* cannot be replayed")
@pytest.mark.parametrize("name", POSINGS)
def test_checkpoints_of_every_kind_of_problem_resume_whole(name, tmp_path):
    path = shutil.copy(SECOND / f"checkpoint-{name}.ckpt", tmp_path)
    stored = json.loads((SECOND / "results.json").read_text())[name]
    fun, call = POSINGS[name]
    opened = call(fun, maxfev=stored["nfev"], rng=0, checkpoint=path)
    assert (opened.nfev, opened.get("cost", opened.fun)) == (stored["nfev"], stored["value"])
    np.testing.assert_allclose(opened.x, stored["x"], rtol=1e-14)
    spy = Spy(fun)
    resumed = call(spy, maxfev=3000, rng=0, checkpoint=path)
    assert 0 < spy.calls == resumed.nfev - stored["nfev"] + resumed.nwitness
    assert resumed.get("cost", resumed.fun) <= stored["value"]
    for result in (opened, resumed):
        np.testing.assert_array_equal(result.history[: len(stored["history"])], stored["history"])


def test_its_decomposition_opens_with_its_pattern():
    found = lsgo.Decomposition.load(SECOND / "decomposition.json")
    assert groups_of(found) == PAIRS
    assert (found.pattern.shape, found.pattern.nnz) == ((10, 8), 12)


def test_its_study_is_read_and_not_run_again(tmp_path):
    folder = shutil.copytree(SECOND / "study", tmp_path / "study")
    stored = json.loads(next(folder.glob("*.json")).read_text())
    (record,) = lsgo.study.run_study(folder, ["f11"], ["auto"], budgets=[2000], seeds=1, n=20, m=5)
    assert (record.fun, record.seconds) == (stored["fun"], stored["seconds"])
