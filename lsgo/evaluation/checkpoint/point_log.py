"""A checkpoint's points, in the user's coordinates, and the variables that they are of."""

import numpy as np

from lsgo.evaluation.checkpoint.journal import Damaged, Record
from lsgo.evaluation.checkpoint.value_log import StoredValues, changes_in, vectors_in
from lsgo.evaluation.incumbent import Details, Incumbent
from lsgo.evaluation.packed_points import PackedPoints
from lsgo.evaluation.segments import NUMBER, SECONDS, Domain, Segment


def variables_record(domain: Domain) -> Record:
    return {
        "kind": "variables",
        "names": None if domain.names is None else list(domain.names),
        "bounds": domain.bounds,
        "log": domain.log.astype(np.uint8),
        "integer": domain.integer.astype(np.uint8),
    }


def read_domain(record: Record) -> Domain:
    return Domain(record["names"], record["bounds"], record["log"] > 0, record["integer"] > 0)


def segment_record(segment: Segment, with_vectors: bool = False) -> Record:
    """The vectors are left out while the log of values has them."""
    record = {"kind": "points", "scalars": segment.scalars, **segment.points._asdict()}
    if with_vectors:
        record |= {"width": segment.vectors.shape[1], **changes_in(segment.vectors)}
    return record


def read_segments(
    records: list[Record], values: StoredValues, incumbent: Incumbent, details: Details, void_from: int | None
) -> list[Segment]:
    """The evaluations from number `void_from` on are marked as taken back."""
    kept: list[Record] = []
    for record in [*records, {"void_from": void_from}]:
        if "void_from" not in record:
            _check(record, incumbent.x.size)
            kept.append(record)
        elif record["void_from"] is not None:
            for numbers in (earlier["scalars"][:, NUMBER] for earlier in kept):
                numbers[numbers >= record["void_from"]] = -1
    own = [record for record in kept if "changed" in record]
    segments = [
        Segment(each["scalars"], _points(each), vectors_in(each, (len(each["scalars"]), each["width"])))
        for each in own
    ]
    if logged := [record for record in kept if "changed" not in record]:
        scalars = np.concatenate([record["scalars"] for record in logged])
        points = PackedPoints(*map(np.concatenate, zip(*map(_points, logged), strict=True)))
        vectors = np.empty((len(scalars), 0))
        if details.sizes:
            vectors = values.vectors_at(scalars[:, NUMBER].astype(np.int64), sum(details.sizes))
        segments.append(Segment(scalars, points, vectors))
    return segments


def _points(record: Record) -> PackedPoints:
    return PackedPoints(record["counts"], record["columns"], record["coordinates"])


def _check(record: Record, n: int) -> None:
    """The kernel that unpacks the points checks no index."""
    counts, columns, coordinates = _points(record)
    is_whole = (
        record["scalars"].shape == (counts.size, SECONDS + 1)
        and counts.dtype == columns.dtype == np.uint32
        and coordinates.shape == (counts.sum(),)
        and columns.shape == (counts[counts != n].sum(),)
        and columns.max(initial=0) < n
    )
    if not is_whole:
        raise Damaged
