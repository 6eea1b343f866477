import re
import runpy
from pathlib import Path


def test_the_heating_example_saves_money(capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "docs" / "heating.py"), run_name="__main__")
    steady, planned = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out)[:2])
    assert planned < 0.7 * steady
