"""A file of records that grows at its end, so that a save costs only what is new.

The preamble says how many bytes are whole, and is updated after they are on disk. So a crash leaves the last
save, and a file that was cut short or altered is told from one that was being written.
"""

import errno
import json
import math
import os
import struct
import sys
import weakref
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from lsgo.files import replace_atomically

_NAME = b"lsgo checkpoint\n"
_PREAMBLE = struct.Struct("<16sQQ")  # name, version, whole bytes
_FRAME = struct.Struct("<IQI")  # bytes of JSON, bytes of arrays, CRC-32 of both
_TYPES = ("<f8", "<i8", "<u4", "|u1")
_TOLERATED_WASTE = 2**16  # bytes
_F_OFD_SETLK = 37  # Linux's number, which a Python built with old headers lacks

Record = dict[str, Any]
"""A "kind", and fields that are arrays or JSON."""

_open_here: set[Path] = set()  # for file systems that have no locks
_locked_files = weakref.WeakSet[BinaryIO]()


class Damaged(Exception):
    """The content is not what was written."""


class InUse(Exception):
    """Another run has the file open."""


class _Place(NamedTuple):
    offset: int
    size: int


class Journal:
    """Opens and locks the file. Records of the `lasting` kinds add up; of any other, the last one counts."""

    def __init__(self, path: Path, version: int, lasting: Iterable[str]) -> None:
        self._path = path
        self._version = version
        self._lasting = frozenset(lasting)
        self._places: dict[str, list[_Place]] = {}
        self._end = _PREAMBLE.size
        self.is_new = not path.exists()
        if path in _open_here:
            raise InUse
        self._file = _open_locked(path, self.is_new)
        _open_here.add(path)

    def close(self) -> None:
        self._file.close()
        _open_here.discard(self._path)

    def content(self) -> bytes:
        return self._read(_Place(0, os.fstat(self._file.fileno()).st_size))

    def stored_version(self) -> int | None:
        """None if the file is no journal."""
        start = self._read(_Place(0, _PREAMBLE.size))
        return _PREAMBLE.unpack(start)[1] if start[:16] == _NAME and len(start) == _PREAMBLE.size else None

    def scan(self) -> Iterator[Record]:
        """Check and yield every record, in the order of writing."""
        whole = _PREAMBLE.unpack(self._read(_Place(0, _PREAMBLE.size)))[2]
        if whole > os.fstat(self._file.fileno()).st_size:
            raise Damaged
        while self._end < whole:
            if self._end + _FRAME.size > whole:
                raise Damaged
            text, arrays, _ = _FRAME.unpack(self._read(_Place(self._end, _FRAME.size)))
            if self._end + (size := _FRAME.size + text + arrays) > whole:
                raise Damaged
            record = _decoded(self._read(_Place(self._end, size)))
            self._note(record["kind"], size)
            yield record

    def read(self, kind: str, number: int) -> Record:
        return _decoded(self._read(self._places[kind][number]))

    def append(self, records: Iterable[Record]) -> None:
        """Add all of them or, on an OSError, none."""
        if self._file.closed:
            self._file = _open_locked(self._path, create=False)
        encoded = [(record["kind"], _encoded(record)) for record in records]
        end = self._end + sum(len(data) for _, data in encoded)
        preamble = _PREAMBLE.pack(_NAME, self._version, end)
        self._write(self._end, b"".join(data for _, data in encoded))
        os.fsync(self._file.fileno())
        self._write(0, preamble)
        for kind, data in encoded:
            self._note(kind, len(data))

    @property
    def is_wasteful(self) -> bool:
        """Whether outdated records take more room than the others."""
        kept = sum(place.size for places in self._places.values() for place in places)
        return self._end > 2 * kept + _TOLERATED_WASTE

    def rewrite(self, records: Iterable[Record] = (), without: Iterable[str] = ()) -> None:
        """Replace the file atomically by its current records, less some kinds, and then these."""
        kept = [(kind, place) for kind in self._places if kind not in without for place in self._places[kind]]
        encoded = [(record["kind"], _encoded(record)) for record in records]
        sizes = [(kind, place.size) for kind, place in kept] + [(kind, len(data)) for kind, data in encoded]
        try:
            with replace_atomically(self._path) as stream:
                end = _PREAMBLE.size + sum(size for _, size in sizes)
                stream.write(_PREAMBLE.pack(_NAME, self._version, end))
                stream.writelines(self._read(place) for _, place in kept)
                stream.writelines(data for _, data in encoded)
                if sys.platform == "win32":  # which cannot replace an open file
                    self._file.close()
            self._places = {}
            self._end = _PREAMBLE.size
            for kind, size in sizes:
                self._note(kind, size)
            self._file.close()
        finally:
            if self._file.closed:
                self._file = _open_locked(self._path, create=False)

    def _note(self, kind: str, size: int) -> None:
        if kind not in self._lasting:
            self._places.pop(kind, None)
        self._places.setdefault(kind, []).append(_Place(self._end, size))
        self._end += size

    def _read(self, place: _Place) -> bytes:
        self._file.seek(place.offset)
        return self._file.read(place.size)

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]


def _open_locked(path: Path, create: bool) -> BinaryIO:
    """The lock ends with the process, however that ends, and a forked child does not hold it."""
    try:
        file: BinaryIO = path.open("x+b" if create else "r+b", buffering=0)  # type: ignore[assignment]
    except FileExistsError:
        raise InUse from None
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**40)  # a locked byte cannot be read, so it is one past any content
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            _lock_description(file)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):  # any other says that the file system has no locks
            file.close()
            raise InUse from None
    _locked_files.add(file)
    return file


def _lock_description(file: BinaryIO) -> None:
    """Lock this opening of the file. `lockf` lets go when the process closes any other, as a copy does."""
    import fcntl

    if sys.platform == "linux":  # here this kind also keeps out `lockf`, and works over NFS
        whole_file = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)
        fcntl.fcntl(file, getattr(fcntl, "F_OFD_SETLK", _F_OFD_SETLK), whole_file)
    else:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _close_inherited_files() -> None:
    for file in list(_locked_files):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited_files)


def _encoded(record: Record) -> bytes:
    arrays = {
        name: np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        for name, value in record.items()
        if isinstance(value, np.ndarray)
    }
    fields = {name: value for name, value in record.items() if name not in arrays}
    fields["arrays"] = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
    text = json.dumps(fields, separators=(",", ":")).encode()
    body = b"".join([text, *(array.tobytes() for array in arrays.values())])
    return _FRAME.pack(len(text), len(body) - len(text), zlib.crc32(body)) + body


def _decoded(data: bytes) -> Record:
    text, _, checksum = _FRAME.unpack_from(data)
    if zlib.crc32(memoryview(data)[_FRAME.size :]) != checksum:
        raise Damaged
    offset = _FRAME.size + text
    record = json.loads(data[_FRAME.size : offset])
    for name, dtype, shape in record.pop("arrays"):
        if dtype not in _TYPES:
            raise Damaged
        record[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += record[name].nbytes
    return record
