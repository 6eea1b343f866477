import re
import runpy
from pathlib import Path

import pytest


def test_the_heating_example_saves_money(capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "docs" / "heating.py"), run_name="__main__")
    steady, planned = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out)[:2])
    assert planned < 0.7 * steady


def test_the_calibration_example_is_right_within_its_error_bars():
    example = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "calibration.py"))
    deviations = (example["result"].x - example["truth"]) / example["deviations"]
    assert 0.7 < deviations.std() < 1.3
    assert abs(deviations).max() < 5
    assert example["result"].nfev < 200


@pytest.mark.parametrize("page", ["docs/api", "docs/posing", "docs/simulator", "README"])
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    text = (Path(__file__).parents[1] / f"{page}.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names := {})
    assert names["result"].success


@pytest.mark.parametrize(("page", "extra"), [("results", "matplotlib"), ("optuna", "optuna")])
def test_the_code_on_a_page_that_needs_an_extra_runs(page, extra, tmp_path, monkeypatch):
    pytest.importorskip(extra)
    text = (Path(__file__).parents[1] / "docs" / f"{page}.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names := {})
    assert (names["study"].best_value if page == "optuna" else names["result"].fun) < 0.1
