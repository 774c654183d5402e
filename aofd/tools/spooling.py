"""Gives the tools each collection whole, and keeps a large one in a temp file instead of memory."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import msgpack

from loader.events import Event
from protocol.pieces import Piece, Pieces
from protocol.rdb import Batch
from protocol.records import STRING, Record


def with_whole_keys(events: Iterable[Event]) -> Iterator[Event]:
    """No batch `continues`, and a collection is `Pieces` that can be read until the next event."""
    spool = None
    with contextlib.ExitStack() as files:
        for event in events:
            if not isinstance(event, Batch):
                yield event
            elif spool is None and not event.continues:
                yield Batch(event.db, [_with_pieces(record) for record in event.records])
            else:
                spool = spool or _Spool(files.enter_context(tempfile.TemporaryFile()))
                ((kind, key, pieces, deadline_ms),) = event.records
                spool.add(pieces)
                if not event.continues:
                    yield Batch(event.db, [(kind, key, Pieces(kind, spool), deadline_ms)])
                    files.close()
                    spool = None


def _with_pieces(record: Record) -> Record:
    kind, key, value, deadline_ms = record
    return record if kind == STRING else (kind, key, Pieces(kind, value), deadline_ms)


class _Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._extents: list[tuple[int, int]] = []

    def add(self, pieces: list[Piece]) -> None:
        self._extents.append((self._file.tell(), self._file.write(msgpack.packb(pieces))))

    def __iter__(self) -> Iterator[Piece]:
        for offset, size in self._extents:
            self._file.seek(offset)
            yield from msgpack.unpackb(self._file.read(size), use_list=False)
