"""What DUMP and FUNCTION DUMP give and their RESTOREs take: a body, a version and a checksum."""

from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from typing import Any, Final, TypeVar

from protocol.pieces import Piece
from protocol.rdb import format as rdb
from protocol.rdb.errors import (
    DecodeError,
    PayloadChecksumError,
    PayloadDataError,
    UnknownTypeError,
    UnsupportedError,
)
from protocol.rdb.sink import Sink
from protocol.rdb.source import Source
from protocol.rdb.value_reader import ValueReader
from protocol.rdb.value_writer import ValueWriter
from protocol.records import STRING

_FOOTER_BYTES: Final = 2 + rdb.CHECKSUM_BYTES

_Result = TypeVar("_Result")


def dump_value(kind: int, value: Any, *, redis_6: bool = False, portable: bool = False) -> bytes:
    """With `redis_6`, in that server's version, which lacks the counters behind a group's lag.

    With `portable`, it may raise `NotPortableError`.
    """
    payload = BytesIO()
    sink = Sink(payload.write, True, True)
    writer = ValueWriter(sink, redis_6, portable)
    writer.write(kind, None, value)
    sink.integer(writer.version, 2)
    sink.finish()
    return payload.getvalue()


def load_value(payload: bytes, build: Callable[[int, Iterator[Piece]], Any]) -> tuple[int, Any]:
    """The kind of record, and the string or what `build` makes of the kind and all its pieces."""

    def read(source: Source) -> tuple[int, Any]:
        encoding = source.byte()
        if encoding == rdb.TYPE_STRING:
            return STRING, source.string()
        reader = ValueReader(source)
        reader.is_valkey = _version_of(payload) == rdb.VALKEY_VERSION
        kind = reader.begin(encoding)
        return kind, build(kind, _pieces(reader))

    return _read_body(payload, read)


def dump_libraries(libraries: Iterable[bytes]) -> bytes:
    payload = BytesIO()
    sink = Sink(payload.write, True, True)
    for code in libraries:
        sink.byte(rdb.OPCODE_FUNCTION2)
        sink.string(code)
    sink.integer(rdb.WRITTEN_VERSION, 2)
    sink.finish()
    return payload.getvalue()


def load_libraries(payload: bytes) -> list[bytes]:
    return _read_body(payload, _read_libraries)


def _pieces(reader: ValueReader) -> Iterator[Piece]:
    if not (pieces := reader.read()):
        raise DecodeError("a collection is empty")
    yield from pieces
    while not reader.is_done:
        yield from reader.read()


def _read_libraries(source: Source) -> list[bytes]:
    libraries = []
    while source.remaining():
        if source.byte() != rdb.OPCODE_FUNCTION2:
            raise DecodeError("something other than a function library")
        libraries.append(source.string())
    return libraries


def _version_of(payload: bytes) -> int:
    return int.from_bytes(payload[-_FOOTER_BYTES : -rdb.CHECKSUM_BYTES], "little")


def _read_body(payload: bytes, read: Callable[[Source], _Result]) -> _Result:
    size = len(payload) - _FOOTER_BYTES
    if size < 0:
        raise PayloadChecksumError("the payload is too short for a checksum", 0)
    version = _version_of(payload)
    if version > rdb.NEWEST_REDIS_VERSION and version != rdb.VALKEY_VERSION:
        raise PayloadChecksumError(f"RDB version {version} is not supported", size)
    if rdb.crc64(memoryview(payload)[: size + 2]) != int.from_bytes(payload[size + 2 :], "little"):
        raise PayloadChecksumError("checksum mismatch", size + 2)
    source = Source(BytesIO(payload).read, size, False)
    try:
        result = read(source)
        if source.remaining():
            raise DecodeError("bytes follow the value")
    except DecodeError as error:
        is_named = isinstance(error, UnsupportedError) and not isinstance(error, UnknownTypeError)
        raise PayloadDataError(str(error), source.offset(), unsupported=is_named) from None
    return result
