"""What each release offered and stored still works. `samples/release-*` holds a record of it."""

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
from tests.helpers import BOX, PAIRS, Spy, two_pairs

RELEASE = Path(__file__).parent / "samples" / "release-0.1.0"
API = json.loads((RELEASE / "api.json").read_text())


def test_every_module_imports_from_its_old_path():
    script = f"import importlib\nfor name in {API['modules']}: importlib.import_module(name)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_old_path_is_the_same_module_and_needs_no_import():
    from lsgo.evaluator import RunEnded

    assert RunEnded is lsgo.evaluation.evaluator.RunEnded
    subprocess.run(
        [sys.executable, "-c", "import lsgo; lsgo.noise.Noise, lsgo.grouping.rdg.rdg2"], check=True
    )
    assert not hasattr(lsgo, "absent")


@pytest.mark.parametrize(("name", "released"), API["signatures"].items(), ids=list(API["signatures"]))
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


@pytest.mark.parametrize("example", sorted(RELEASE.glob("*.example")), ids=lambda path: path.stem)
def test_the_examples_of_its_manual_run(example, tmp_path, monkeypatch):
    if "plots" in (code := example.read_text(encoding="utf-8")):
        pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    exec(code, names := {"__name__": "__main__"})
    results = names.get("records") or [names.get("result") or names["longer"]]
    assert all(np.isfinite(result.fun) for result in results)


@pytest.mark.parametrize("line", (RELEASE / "commands.txt").read_text().splitlines())
def test_its_command_lines_parse(line):
    _, command, *words = shlex.split(line)
    assert build_parser().parse_args([command, *words]).command == command


@pytest.mark.parametrize(("command", "flags"), json.loads((RELEASE / "flags.json").read_text()).items())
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
    path = shutil.copy(RELEASE / f"checkpoint-{name}.npz", tmp_path)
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
