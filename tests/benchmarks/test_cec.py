import io
import os
import tarfile
import zipfile

import numpy as np
import pytest

from lsgo.benchmarks import cec2010, cec2013, data

# From cec2013lsgo 2.2 and opfunu 1.0.4: at B·sin(i), and at the optimum plus 0.01·sin(i).
CEC2013 = {
    1: (6.593364218226e11, 3.454932596240e03),
    2: (1.884246202627e05, 3.487252947483e01),
    3: (2.167692908955e01, 6.240809315849e-02),
    4: (3.397475956121e13, 8.560641610775e05),
    5: (1.212070975671e08, 3.405642699829e04),
    6: (1.078290638147e06, 3.492044558519e03),
    7: (8.837503734702e19, 1.360785238602e03),
    8: (8.852407801486e18, 4.740023708101e10),
    9: (2.349311353182e10, 2.148718707352e06),
    10: (9.919143148205e07, 3.172323029411e05),
    11: (3.080451921465e24, 2.350793920237e04),
    12: (1.346190043377e13, 1.422987181240e01),
    13: (5.046239543864e20, 6.404493897409e03),
    14: (1.761864053731e22, None),
    15: (3.455488419214e19, 2.028823471466e00),
}
CEC2010 = {
    1: (6.225118141924e11, 3.616195948878e03),
    2: (3.009215384715e04, 9.907427619638e00),
    3: (2.161640926496e01, 3.092862459914e-02),
    4: (1.587526411462e16, 2.002384385872e08),
    5: (1.775290441760e09, 4.734239202614e05),
    6: (2.143050108626e07, 3.227903777801e04),
    8: (6.397333308876e17, 1.240743561109e06),
    9: (7.594302956527e11, 4.296045766753e03),
    10: (3.111419370990e04, 9.905974755141e00),
    11: (2.379427783342e02, 3.401562897591e-01),
    13: (6.002770994155e12, 1.139744334097e01),
    14: (7.314042240096e11, 4.451347998130e03),
    15: (2.981270876114e04, 9.905390302362e00),
    16: (4.334008282311e02, 6.179764123102e-01),
    18: (1.361620484392e13, 2.408065554317e01),
    20: (1.435398935130e13, 1.422987181240e01),
}
# opfunu is wrong on these four. They are f(0), computed separately from the report's definitions.
CEC2010_AT_ZERO = {7: 2.0462163875e13, 12: 3.3824183135e7, 17: 7.6484601818e7, 19: 3.3478468711e9}

needs_data = pytest.mark.skipif(
    not (data.cache_folder() / "cec2013").exists() and not os.environ.get("CI"),
    reason="run `lsgo data` first",
)


@needs_data
@pytest.mark.parametrize(
    ("suite", "k", "far", "near"),
    [
        (suite, k, *values)
        for suite, table in ((cec2013, CEC2013), (cec2010, CEC2010))
        for k, values in table.items()
    ],
)
def test_agrees_with_an_independent_implementation(suite, k, far, near):
    f = suite(k)
    wave = np.sin(np.arange(f.n))
    assert f(f.bounds[:, 1] * wave) == pytest.approx(far, rel=1e-9)
    if near is not None:
        assert f(f.optimum + 0.01 * wave) == pytest.approx(near, rel=1e-9)
        assert f(f.optimum) < 1e-8


@needs_data
@pytest.mark.parametrize(("k", "value"), CEC2010_AT_ZERO.items())
def test_the_schwefel_functions_of_2010(k, value):
    assert cec2010(k)(np.zeros(1000)) == pytest.approx(value, rel=1e-9)


@needs_data
def test_ideal_decompositions_and_plain_ackley():
    assert sorted(map(len, cec2013(4).decomposition.groups)) == [25, 25, 25, 25, 50, 50, 100]
    assert list(map(len, cec2013(14).decomposition.groups)) == [905]
    assert list(map(len, cec2010(13).decomposition.groups)) == [50] * 10
    plain = cec2013(3, ackley="plain")
    assert plain(plain.optimum + 1) == pytest.approx(20 - 20 * np.exp(-0.2))


def test_a_data_folder_serves_offline(tmp_path):
    with pytest.raises(FileNotFoundError, match="lsgo data"):
        cec2013(12, data=tmp_path)
    (tmp_path / "F12-xopt.txt").write_text("\ufeff1\r\n2\r\n3\r\n", encoding="utf-8")
    assert cec2013(12, data=tmp_path)([2, 3, 4]) == 0
    (tmp_path / "F12-xopt.txt").write_text("1\nx\n")
    with pytest.raises(ValueError, match="damaged"):
        cec2013(12, data=tmp_path)


@pytest.mark.parametrize("suffix", [".whl", ".tar.gz"])
def test_fetching_unpacks_only_data_and_checks_it(tmp_path, monkeypatch, suffix):
    files = {"package/numbers/a.txt": b"1\n", "package/numbers/code.py": b"", "package/b.txt": b""}

    def download(python, *arguments):
        folder = type(tmp_path)(arguments[-2].removeprefix("--dest="))
        folder.mkdir()
        if suffix == ".whl":
            with zipfile.ZipFile(folder / "package.whl", "w") as wheel:
                for name, content in files.items():
                    wheel.writestr(name, content)
            return
        with tarfile.open(folder / "package.tar.gz", "w:gz") as archive:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))

    source = data._Source("package", "0" * 64, (), "numbers", data._digest({"a.txt": b"1\n"}))
    monkeypatch.setattr(data, "_SOURCES", {"suite": source})
    monkeypatch.setattr(data, "_pip", download)
    monkeypatch.setattr(data.venv, "create", lambda *arguments, **keywords: None)
    data.fetch_data(tmp_path / "good")
    assert [path.name for path in (tmp_path / "good" / "suite").iterdir()] == ["a.txt"]
    files["package/numbers/a.txt"] = b"2\n"
    with pytest.raises(OSError, match="wrong hash"):
        data.fetch_data(tmp_path / "bad")
    assert not (tmp_path / "bad").exists()
