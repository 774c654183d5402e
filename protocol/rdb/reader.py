# cython: annotation_typing=False
"""An RDB file as a stream of records, in bounded memory."""

from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

from protocol.pieces import Piece
from protocol.rdb import format as rdb
from protocol.rdb.errors import DecodeError, RdbError, UnsupportedError
from protocol.rdb.refusals import KEY_METADATA, module_refusal
from protocol.rdb.source import OnSlice, Source
from protocol.rdb.value_reader import BATCH_BYTES, ValueReader
from protocol.records import NO_DEADLINE, STRING, Record
from protocol.words import quote

_BATCH_RECORDS: Final = 1000
_SHOWN_KEY_BYTES: Final = 256


class Batch(NamedTuple):
    """A collection's value is a list of its pieces. A large one has several batches to itself."""

    db: int
    records: list[Record]
    continues: bool = False  # the next batch has more pieces of this one's only key

    @property
    def key_count(self) -> int:
        return len(self.records) - self.continues


class Library(NamedTuple):
    code: bytes


class Aux(NamedTuple):
    name: bytes
    value: bytes


class RdbReader:
    """Iterate once. The checksum stands at the end, so trust no item until the iteration ends.

    Expired keys are given like any other. Whether a key comes twice, or a member in two pieces,
    and whether a database exists, only the holder of the keyspace can tell.

    With `on_slice`, a huge string value or item goes there, and None stands for it. The next such
    element is not read before this one's batch has been taken.
    """

    def __init__(
        self,
        read: Callable[[int], bytes],
        size_bytes: int,
        *,
        check_crc: bool = True,
        on_slice: OnSlice | None = None,
    ) -> None:
        self.version = 0
        self.unchecked = False  # the file's checksum is zero
        self.empty_keys = 0  # collections without an item, which old bugs of Redis left behind
        self._source = Source(read, size_bytes, check_crc)
        self._source.on_slice = on_slice
        self._values = ValueReader(self._source)
        self._key = b""
        self._check_crc = check_crc
        self._db = 0
        self._deadline_ms = NO_DEADLINE
        self._item_offset = 0

    @property
    def offset(self) -> int:
        """How many bytes were consumed. More may have been read."""
        return self._source.offset()

    @property
    def wrong_stream_lengths(self) -> int:
        """How many streams stated another length than their entries have."""
        return self._source.wrong_stream_lengths

    def __iter__(self) -> Iterator[Batch | Library | Aux]:
        try:
            self.version = _parse_signature(self._source.take(rdb.SIGNATURE_BYTES))
            self._values.is_valkey = self.version == rdb.VALKEY_VERSION
            opcode = None
            while opcode != rdb.OPCODE_EOF:
                records: list[Record] = []
                opcode = self._read_records(records)
                if not self._values.is_done:
                    yield from self._large_key(records)
                elif records:
                    yield Batch(self._db, records)
                if opcode is not None and (item := self._read_section(opcode)) is not None:
                    yield item
        except DecodeError as error:
            unsupported = isinstance(error, UnsupportedError)
            raise RdbError(str(error), self._item_offset, unsupported=unsupported) from None

    def _large_key(self, records: list[Record]) -> Iterator[Batch]:
        """The last of `records` has only its first pieces."""
        kind, key, pieces, deadline_ms = records.pop()
        if records:
            yield Batch(self._db, records)
        while not self._values.is_done:
            yield Batch(self._db, [(kind, key, pieces, deadline_ms)], True)
            pieces = self._read_pieces()
        yield Batch(self._db, [(kind, key, pieces, deadline_ms)])

    def _read_records(self, records: list[Record]) -> int | None:
        """Read keys until the batch is full, or up to an opcode that belongs to no key."""
        source = self._source
        stop_bytes = source.decoded_bytes() + BATCH_BYTES
        first_opcode, string_encoding = rdb.OPCODE_SLOT_IMPORT, rdb.TYPE_STRING
        for _ in range(_BATCH_RECORDS):
            self._item_offset = source.offset()
            encoding = source.byte()
            while encoding >= first_opcode:
                if not self._read_attribute(encoding):
                    return encoding
                encoding = source.byte()
            self._key = source.string()
            try:
                if encoding == string_encoding:
                    records.append((STRING, self._key, source.item(0), self._deadline_ms))
                else:
                    self._read_collection(records, encoding)
            except DecodeError as error:
                raise self._with_key(error) from None
            self._deadline_ms = NO_DEADLINE
            if source.decoded_bytes() >= stop_bytes or not self._values.is_done:
                break
        return None

    def _read_collection(self, records: list[Record], encoding: int) -> None:
        kind = self._values.begin(encoding)
        pieces = self._values.read()
        if pieces:
            records.append((kind, self._key, pieces, self._deadline_ms))
        else:
            self.empty_keys += 1

    def _read_pieces(self) -> list[Piece]:
        try:
            return self._values.read()
        except DecodeError as error:
            raise self._with_key(error) from None

    def _with_key(self, error: DecodeError) -> DecodeError:
        return type(error)(f"key {quote(self._key[:_SHOWN_KEY_BYTES])}: {error}")

    def _read_attribute(self, opcode: int) -> bool:
        """Read what `opcode` says about the next key, if it does."""
        if opcode == rdb.OPCODE_EXPIRETIME_MS:
            self._deadline_ms = max(self._source.integer(8), 0)
        elif opcode == rdb.OPCODE_EXPIRETIME:
            self._deadline_ms = max(self._source.integer(4), 0) * 1000
        elif opcode == rdb.OPCODE_IDLE:
            self._source.number()
        elif opcode == rdb.OPCODE_FREQ:
            self._source.byte()
        else:
            return False
        return True

    def _read_section(self, opcode: int) -> Library | Aux | None:
        source = self._source
        if opcode == rdb.OPCODE_KEY_META and not self._values.is_valkey:
            raise UnsupportedError(KEY_METADATA)
        if self._deadline_ms != NO_DEADLINE:
            raise DecodeError("a deadline belongs to no key")
        if opcode == rdb.OPCODE_AUX:
            return Aux(source.string(), source.string())
        if opcode == rdb.OPCODE_FUNCTION2:
            return Library(source.string())
        if opcode == rdb.OPCODE_SELECTDB:
            self._db = source.number()
        elif opcode in (rdb.OPCODE_RESIZEDB, rdb.OPCODE_SLOT_INFO):
            for _ in range(2 if opcode == rdb.OPCODE_RESIZEDB else 3):
                source.number()  # sizes to come: a hint, and never a reason to allocate
        elif opcode == rdb.OPCODE_EOF:
            self._read_checksum()
        elif opcode == rdb.OPCODE_MODULE_AUX:
            raise module_refusal(source)
        elif opcode == rdb.OPCODE_FUNCTION_PRE_GA:
            raise UnsupportedError("a function in the format of a release candidate of Redis 7.0")
        else:
            raise UnsupportedError(
                "a cluster's unfinished slot import, and aofd has no cluster mode"
            )
        return None

    def _read_checksum(self) -> None:
        if self.version < rdb.FIRST_CHECKSUMMED_VERSION:
            return
        self._item_offset = self._source.offset()
        computed = self._source.crc() if self._check_crc else None
        stored = int.from_bytes(self._source.take(rdb.CHECKSUM_BYTES), "little")
        self.unchecked = stored == 0
        if stored and computed is not None and stored != computed:
            raise DecodeError("checksum mismatch: some byte of the snapshot has changed")


def _parse_signature(signature: bytes) -> int:
    for magic in rdb.MAGICS:
        digits = signature.removeprefix(magic)
        if digits == signature or not digits.isdigit():
            continue
        version = int(digits)
        if magic == b"VALKEY":
            known = version == rdb.VALKEY_VERSION
        else:
            known = 1 <= version <= rdb.NEWEST_REDIS_VERSION
        if not known:
            raise UnsupportedError(
                f"RDB version {version} is not supported: aofd reads Redis's versions 1 to "
                f"{rdb.NEWEST_REDIS_VERSION} and Valkey's version {rdb.VALKEY_VERSION}"
            )
        return version
    raise DecodeError(f"not an RDB file: it begins with {quote(signature)}")
