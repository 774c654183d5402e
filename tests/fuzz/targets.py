"""Each target takes any bytes, and raises only if a parser breaks a promise.

The first promise is a value or a named error. The others are agreements between two ways to the
same result, which catch the faults that raise nothing.
"""

import json
import tempfile
from pathlib import Path

from aofd.client import encode
from aofd.tools.listing import json_text, text_lines
from loader import manifest
from loader.events import Commands
from loader.reader import Options, Reader
from loader.verdict import Outcome
from protocol import marks, settings
from protocol.rdb import RdbError
from protocol.rebuild import encode_commands
from protocol.resp import ProtocolError, RequestParser
from protocol.runtime.config_rewrite import rewritten
from protocol.settings.parser import parse_config
from tests.fuzz import replication, scripts, values
from tests.loader import logs
from tests.support.snapshots import (
    SNAPSHOT,
    rdb_bytes,
    read_snapshot,
)
from tests.support.values import packed_snapshot

SEPARATOR = b"|"


def resp(data):
    for strict in (False, True):
        commands, error = _parse_requests([data], strict)
        assert _parse_requests([bytes([byte]) for byte in data], strict) == (commands, error)
        assert _parse_requests(map(encode, commands), True) == (commands, None)


def _parse_requests(pieces, strict):
    parser, commands = RequestParser(strict), []
    try:
        for piece in pieces:
            parser.feed(piece)
            commands.extend(iter(parser.next, None))
    except ProtocolError as error:
        return commands, str(error)
    return commands, None


def log(data):
    marks.parse_header(data), marks.parse_mark(data), marks.parse_snapshot_mark(data)
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        path = Path(file.name)
        verdict, commands = _read_log(path)
        assert _read_log(path, batch_bytes=100) == (verdict, commands)
        assert verdict.refusal().replace("\n", "").isprintable()
        assert all(line.isprintable() for line in text_lines(Reader(path)))
        for line in "".join(json_text(Reader(path))).split("\n")[:-1]:
            assert line.isprintable() and json.loads(line)
        if verdict.can_cut:
            file.truncate(verdict.offset)
            verdict, kept = _read_log(path)
            assert (verdict.outcome, kept) == (Outcome.SOUND, commands)


def _read_log(path, **options):
    reader = Reader(path, Options(logs.KNOWN, 16, **options))
    bodies = [event.body for event in reader if isinstance(event, Commands)]
    commands, error = _parse_requests(bodies, True)
    assert error is None  # what the loader hands on, the coordinator must be able to parse
    return reader.verdict, commands


def frames(data):
    """No mutation finds a checksum, so here the bodies get true marks, and the rest follows."""
    *bodies, rest = data.split(SEPARATOR)
    framed = [logs.frame(number, body) for number, body in enumerate(bodies, 1)]
    log(logs.header() + b"".join(framed) + rest)


def rdb(data):
    try:
        snapshot = read_snapshot(data, check_crc=False)
    except RdbError as error:
        assert str(error).isprintable()
        return
    again = read_snapshot(rdb_bytes(snapshot))
    assert (again.libraries, _records(again)) == (snapshot.libraries, _records(snapshot))
    assert _parse_requests(encode_commands(packed_snapshot(snapshot)), True)[1] is None


def _records(snapshot):
    return [(each.db, record) for each in snapshot.sections for record in each.batches[0]]


def folder_manifest(data):
    try:
        base, increments = manifest.parse(data)
    except manifest.ManifestError as error:
        assert str(error).isprintable()
    else:
        assert not any(b"/" in name for name in [base or b"", *increments])


def config(data):
    try:
        if any(line.name == b"include" for line in parse_config(data, "fuzz")):
            return  # it would read whatever file the bytes happen to name
        loaded = settings.load(["-"], stdin=data)
    except settings.SettingError as error:
        assert str(error).isprintable()
        return
    again = settings.load(["-"], stdin=rewritten(data, loaded, []))
    assert settings.matching(again, bool) == settings.matching(loaded, bool)


_TRANSACTION = logs.resp("SELECT 1", "MULTI", "SET k v", "INCR n", "EXEC")
_FRAMES = logs.frame(1, _TRANSACTION) + logs.frame(2, logs.resp("DEL k")) + logs.seal(2)

# Each target, and the inputs that its mutations start from.
TARGETS = {
    **scripts.TARGETS,
    "resp": (resp, [_TRANSACTION, b"SET \"a\\x41\" 'b'\r\nPING\n*0\r\n*-1\r\n"]),
    "log": (
        log,
        [
            *(logs.start(form) + _FRAMES for form in logs.FORMS),
            logs.rdb({"k": "v"}, checksum=False) + b"#TS:17\r\n" + _TRANSACTION + bytes(9),
        ],
    ),
    "frames": (frames, [SEPARATOR.join([_TRANSACTION, logs.resp("DEL k"), logs.seal(2)])]),
    "rdb": (rdb, [rdb_bytes(SNAPSHOT), rdb_bytes(SNAPSHOT, compress=False)]),
    **values.TARGETS,
    **replication.TARGETS,
    "manifest": (folder_manifest, [b'# c\nfile a seq 1 type b\nfile "b c" seq 2 type i\n']),
    "config": (
        config,
        [
            'port 1\r\nsave 1 2\r\ndir "é"\r\n'.encode("utf-16"),
            *(
                b'%b "%b"\n' % (name, value)
                for name, value in settings.matching(settings.load([]), bool).items()
            ),
        ],
    ),
}
