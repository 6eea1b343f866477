import runpy
from pathlib import Path

import pytest


def test_the_water_network_gets_cheaper_and_keeps_its_pressure():
    pytest.importorskip("epanet", reason="needs the extra `water`")
    example = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "water.py"))
    diameters = example["result"].x
    assert example["result"].fun == example["cost"](diameters) < 90
    assert example["shortfalls"](diameters).max() < 10
