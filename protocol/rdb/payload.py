"""What DUMP and FUNCTION DUMP give and their RESTOREs take: a body, a version and a checksum."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any, Final

from protocol.rdb import format as rdb
from protocol.rdb.errors import DecodeError, PayloadChecksumError, PayloadDataError
from protocol.rdb.sink import Sink
from protocol.rdb.source import Source
from protocol.rdb.values import read_value
from protocol.rdb.writer import ENCODINGS, write_value
from protocol.records import STREAM, STRING

_FOOTER_BYTES: Final = 2 + rdb.CHECKSUM_BYTES


def dump_value(kind: int, value: Any, *, redis_6: bool = False) -> bytes:
    """With `redis_6`, in that server's version, which lacks the counters behind a group's lag."""
    encoding = rdb.TYPE_STREAM_1 if redis_6 and kind == STREAM else ENCODINGS[kind]
    sink = Sink(True)
    sink.byte(encoding)
    write_value(sink, encoding, value)
    return _seal(sink, rdb.REDIS_6_VERSION if redis_6 else rdb.WRITTEN_VERSION)


def load_value(payload: bytes) -> tuple[int, Any]:
    with _body(payload) as source:
        kind, value = read_value(source, source.byte())
        if kind != STRING and not value:
            raise DecodeError("a collection is empty")
        if source.remaining():
            raise DecodeError("bytes follow the value")
    return kind, value


def dump_libraries(libraries: Iterable[bytes]) -> bytes:
    sink = Sink(True)
    for code in libraries:
        sink.byte(rdb.OP_LIBRARY)
        sink.string(code)
    return _seal(sink, rdb.WRITTEN_VERSION)


def load_libraries(payload: bytes) -> list[bytes]:
    libraries = []
    with _body(payload) as source:
        while source.remaining():
            if source.byte() != rdb.OP_LIBRARY:
                raise DecodeError("something other than a function library")
            libraries.append(source.string())
    return libraries


def _seal(sink: Sink, version: int) -> bytes:
    sink.raw(version.to_bytes(2, "little"))
    data = sink.take()
    return data + rdb.crc64(data).to_bytes(rdb.CHECKSUM_BYTES, "little")


@contextmanager
def _body(payload: bytes) -> Iterator[Source]:
    size = len(payload) - _FOOTER_BYTES
    if size < 0:
        raise PayloadChecksumError("the payload is too short for a checksum", 0)
    version = int.from_bytes(payload[size : size + 2], "little")
    if version > rdb.NEWEST_REDIS_VERSION and version != rdb.VALKEY_VERSION:
        raise PayloadChecksumError(f"RDB version {version} is not supported", size)
    if rdb.crc64(memoryview(payload)[: size + 2]) != int.from_bytes(payload[size + 2 :], "little"):
        raise PayloadChecksumError("checksum mismatch", size + 2)
    source = Source(BytesIO(payload).read, size, False)
    try:
        yield source
    except DecodeError as error:
        raise PayloadDataError(str(error), source.offset()) from None
