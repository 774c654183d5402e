"""Builds logs byte by byte, and reads them back as a list of commands."""

from aofd.client import encode
from loader.events import Commands
from loader.reader import Options, Reader
from protocol import marks
from protocol.rdb import Batch
from protocol.records import NO_DEADLINE, STRING, Section, Snapshot
from protocol.resp import RequestParser
from tests.support.snapshots import rdb_bytes

LOG_ID = 0x0123456789ABCDEF
TIME_MS = 1_700_000_000_000
KNOWN = frozenset([b"set", b"del", b"incr", b"select", b"multi", b"exec"])
FORMS = ["none", "rdb", "commands"]


def resp(*commands):
    return b"".join(encode(command.encode().split()) for command in commands)


def rdb(keys, db=0, deadline_ms=NO_DEADLINE, time_ms=TIME_MS, checksum=True):
    records = [(STRING, key.encode(), value.encode(), deadline_ms) for key, value in keys.items()]
    snapshot = Snapshot([], [Section(db, len(records), 0, [records])])
    return rdb_bytes(snapshot, time_ms=time_ms, checksum=checksum)


def header(snapshot="none", base_number=0, imported="-", time_ms=TIME_MS):
    return marks.encode_header(marks.Header(LOG_ID, base_number, time_ms, snapshot, imported))


def frame(number, body, synced=None, log_id=LOG_ID):
    synced = number - 1 if synced is None else synced
    return marks.encode_mark(log_id, number, TIME_MS + number, synced, body) + body


def seal(number):
    return frame(number, b"", synced=number)


def chunk(index, body):
    return marks.encode_snapshot_mark(LOG_ID, index, body) + body


def start(form):
    """A log up to its first frame. With a snapshot, it holds the keys `x` and `y`."""
    if form == "rdb":
        return rdb({"x": "1", "y": "2"}) + header("rdb")
    if form == "commands":
        chunks = chunk(0, resp("SET x 1")) + chunk(1, resp("SET y 2")) + chunk(2, b"")
        return header("commands") + chunks
    return header()


def snapshot_of(form):
    return [] if form == "none" else ["SET x 1", "SET y 2"]


def split(body):
    parser = RequestParser(strict=True)
    parser.feed(body)
    return [b" ".join(words).decode("latin-1") for words in iter(parser.next, None)]


def read(path, **options):
    """The verdict, and all that was handed on. A snapshot's key is spelled as a SET."""
    reader = Reader(path, Options(KNOWN, 16, **options))
    commands = []
    for event in reader:
        if isinstance(event, Commands):
            commands += split(event.body)
        elif isinstance(event, Batch):
            commands += [
                f"SET {record[1].decode('latin-1')} {record[2].decode('latin-1')}"
                for record in event.records
            ]
    return reader.verdict, commands


def write_folder(folder, base, *increments, base_name="appendonly.aof.1.base.aof"):
    """A log folder as Redis 7 keeps it."""
    folder.mkdir(exist_ok=True)
    (folder / base_name).write_bytes(base)
    lines = [f"file {base_name} seq 1 type b\n"]
    for sequence, data in enumerate(increments, 1):
        (folder / f"appendonly.aof.{sequence}.incr.aof").write_bytes(data)
        lines.append(f"file appendonly.aof.{sequence}.incr.aof seq {sequence} type i\n")
    (folder / "appendonly.aof.manifest").write_text("".join(lines))
    return folder
