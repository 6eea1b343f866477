import json
from pathlib import Path

import pytest

import lsgo
from tests.helpers import BOX, PAIRS, Spy, groups_of, two_pairs

SAMPLE = Path(__file__).parents[1] / "samples" / "decomposition-1.json"


def test_prints_as_a_summary():
    found = lsgo.Decomposition.from_groups([[0, 1], [2, 3, 4], [5]], 1000, method="svg", nfev=1234)
    assert str(found) == "Decomposition(995 separable, 2 groups of 2 to 3; svg, 1,234 evaluations)"


def test_grouping_is_paid_for_once(tmp_path):
    found = lsgo.decompose(two_pairs, BOX, method="svg", rng=0)
    found.save(tmp_path / "groups.json")
    loaded = lsgo.Decomposition.load(tmp_path / "groups.json")
    assert loaded.to_dict() == found.to_dict()
    assert lsgo.minimize(Spy(two_pairs), BOX, grouping=loaded, maxfev=found.nfev // 2, rng=0).fun < 1e-6


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_version_1_opens(tmp_path, encoding):
    (tmp_path / "copy.json").write_text(SAMPLE.read_text(), encoding=encoding)
    found = lsgo.Decomposition.load(tmp_path / "copy.json")
    assert groups_of(found) == PAIRS
    assert (
        found.to_dict().items()
        >= {k: v for k, v in json.loads(SAMPLE.read_text()).items() if k != "version"}.items()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 9}, "upgrade lsgo"),
        ({"format": "x"}, "not written by"),
        ({"separable": []}, "each of the 8"),
        ({"links": [[0, 8]]}, "links"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, message):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        lsgo.Decomposition.load(tmp_path / "bad.json")


def test_a_version_in_quotes_is_no_reason_to_upgrade():
    content = lsgo.Decomposition.from_groups([], 2).to_dict()
    with pytest.raises(ValueError, match="'version' is \"1\", where a whole number"):
        lsgo.Decomposition.from_dict(content | {"version": "1"})


def test_a_context_with_a_gap_is_refused():
    content = lsgo.Decomposition.from_groups([[0, 1]], 2).to_dict() | {"context": [None, 1.0]}
    with pytest.raises(ValueError, match="finite number"):
        lsgo.Decomposition.from_dict(content)
