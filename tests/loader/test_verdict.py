"""The verdict table, row by row."""

import errno
import os
import random

import pytest

from aofd.client import encode
from loader.reader import Options, Reader
from loader.source import READ_BYTES
from loader.verdict import TABLE, Finding, Outcome
from protocol.rdb.format import crc64
from tests.loader import logs
from tests.loader.logs import chunk, frame, header, rdb, resp, seal

A, B, C = resp("SET a 1"), resp("SET b 2"), resp("SET c 3")
OWN = header() + frame(1, A)
ZEROS = bytes(700)
SIGNATURE = b"REDIS0012"
UNKNOWN_TYPE = b"\x63\x01k \xffno end: *\xff"  # a key, its value and the end opcode


def with_checksum(items):
    return items + crc64(SIGNATURE + items).to_bytes(8, "little")


def spoil(data):
    """Change the last value's last byte."""
    return data[:-3] + b"?" + data[-2:]


# The good bytes, what follows them, the finding, and words of its cause.
TORN = {
    "half a mark": (OWN, frame(2, B)[:9], Finding.BAD_UNSYNCED_BYTES, "frame 2: no whole mark"),
    "half a frame": (OWN, frame(2, B + C)[:-9], Finding.BAD_UNSYNCED_BYTES, "past the end"),
    "zeros": (OWN, ZEROS, Finding.BAD_UNSYNCED_BYTES, "zeros"),
    "half a frame, zeros": (OWN, frame(2, B)[:-5] + ZEROS, Finding.BAD_UNSYNCED_BYTES, "checksum"),
    "garbage": (OWN, random.Random(1).randbytes(900), Finding.BAD_UNSYNCED_BYTES, "no whole mark"),
    "unmarked commands": (OWN, B, Finding.BAD_UNSYNCED_BYTES, "no whole mark"),
    "a hole before unsynced frames": (
        OWN,
        ZEROS + frame(3, C, synced=1),
        Finding.BAD_UNSYNCED_BYTES,
        "zeros",
    ),
    "stale frames of another log": (
        OWN,
        frame(2, B, log_id=7) + frame(3, C, log_id=7),
        Finding.BAD_UNSYNCED_BYTES,
        "checksum",
    ),
    "a value that imitates a seal": (
        OWN,
        frame(2, encode([b"SET", b"k", frame(9, b"", 9, log_id=0) + b"rest"]))[:-4],
        Finding.BAD_UNSYNCED_BYTES,
        "past the end",
    ),
    "half a header": (b"", header()[:20], Finding.UNFINISHED_END, "ends inside"),
    "half a header, zeros": (b"", header()[:20] + ZEROS, Finding.UNFINISHED_END, "zeros"),
    "only zeros": (b"", ZEROS, Finding.UNFINISHED_END, "zeros"),
    "Redis: half a command": (A, B[:-4], Finding.UNFINISHED_END, "ends inside"),
    "Redis: half a timestamp": (A, b"#TS:17", Finding.UNFINISHED_END, "ends inside"),
    "Redis: open MULTI": (A, resp("MULTI") + B, Finding.UNFINISHED_END, "ends inside"),
    "Redis: zeros": (A, bytes(600_000), Finding.UNFINISHED_END, "zeros"),
    "Redis: open MULTI, half a command, zeros": (
        A,
        resp("MULTI") + B + C[:15] + ZEROS,
        Finding.UNFINISHED_END,
        "zeros",
    ),
    "Redis: zeros, half a command": (A, ZEROS + B[:-4], Finding.UNFINISHED_END, "zeros"),
}
CORRUPT = {
    "synced by a seal": (OWN, spoil(frame(2, B)) + seal(2), Finding.BAD_SYNCED_BYTES, "checksum"),
    "synced by a far frame": (
        OWN,
        bytes(600_000) + frame(9, C, synced=2),
        Finding.BAD_SYNCED_BYTES,
        "zeros",
    ),
    "synced by a long frame": (
        OWN,
        b"?" + frame(3, resp("SET c " + "v" * 300_000), synced=2),
        Finding.BAD_SYNCED_BYTES,
        "no whole mark",
    ),
    "a bad length that hides the seal": (
        OWN,
        frame(2, B).replace(b" %d " % len(B), b" 999999999999 ") + seal(2),
        Finding.BAD_SYNCED_BYTES,
        "past the end",
    ),
    "a missing frame": (OWN, frame(3, C, synced=0), Finding.OUT_OF_SEQUENCE, "frame 3 stands"),
    "a repeated frame": (OWN, frame(1, A), Finding.OUT_OF_SEQUENCE, "frame 1 stands"),
    "a seal of a missing frame": (OWN, seal(2), Finding.OUT_OF_SEQUENCE, "frame 2"),
    "impossible database": (OWN, frame(2, resp("SELECT -1")), Finding.MALFORMED, "cannot exist"),
    "half a transaction in a valid frame": (
        OWN,
        frame(2, resp("MULTI") + B),
        Finding.MALFORMED,
        "whole transactions",
    ),
    "no commands in a valid frame": (OWN, frame(2, b"hi"), Finding.MALFORMED, "whole"),
    "damaged header": (b"", header().replace(b"none", b"nonf") + A, Finding.BAD_HEADER, "checksum"),
    "damaged version": (b"", header().replace(b":1", b":3"), Finding.BAD_HEADER, "checksum"),
    "header without its preamble": (b"", header("rdb"), Finding.BAD_HEADER, "another snapshot"),
    "mark without header": (A, frame(1, B), Finding.MARK_WITHOUT_HEADER, "no header"),
    "cut command snapshot": (
        header("commands") + chunk(0, A),
        b"",
        Finding.BAD_SNAPSHOT,
        "chunk 1: its mark",
    ),
    "missing chunk": (
        header("commands") + chunk(0, A),
        chunk(2, b""),
        Finding.BAD_SNAPSHOT,
        "chunk 2 stands",
    ),
    "damaged RDB version": (b"", b"REDIS0099" + rdb({})[9:], Finding.BAD_SNAPSHOT, "checksum"),
    "damaged RDB type": (SIGNATURE, UNKNOWN_TYPE + b"checksum", Finding.BAD_SNAPSHOT, "checksum"),
    "Redis: a hole, unknown command": (A, ZEROS + resp("X"), Finding.MALFORMED, "zeros"),
    "Redis: garbage": (A, b"hello\r\n", Finding.MALFORMED, "not a command"),
    "Redis: a hole": (A, ZEROS + C, Finding.MALFORMED, "whole commands after"),
    "Redis: a short length": (A, B.replace(b"$3", b"$2") + C, Finding.MALFORMED, "not a"),
    "Redis: nested MULTI": (A, resp("MULTI", "MULTI", "EXEC"), Finding.MALFORMED, "MULTI"),
}
UNSUPPORTED = {
    "unknown command": (
        OWN,
        frame(2, B + resp("JSON.SET k")),
        Finding.UNKNOWN_COMMAND,
        '"JSON.SET"',
    ),
    "unknown command in a snapshot": (
        header("commands"),
        chunk(0, resp("JSON.SET k")) + chunk(1, b""),
        Finding.UNKNOWN_COMMAND,
        "chunk 0: unknown",
    ),
    "unknown database": (OWN, frame(2, resp("SELECT 16")), Finding.UNKNOWN_DATABASE, "is 16"),
    "newer header": (b"", b"#AOFD:2 what\r\n", Finding.NEWER_FORMAT, "format version 2"),
    "newer RDB": (b"", b"REDIS0099 who knows", Finding.UNSUPPORTED_SNAPSHOT, "version 99"),
    "newer RDB type": (
        SIGNATURE,
        with_checksum(UNKNOWN_TYPE) + A,
        Finding.UNSUPPORTED_SNAPSHOT,
        'key "k": unknown value type 99',
    ),
    "newer RDB type, no checksum": (
        SIGNATURE,
        UNKNOWN_TYPE + bytes(8),
        Finding.UNSUPPORTED_SNAPSHOT,
        "type 99",
    ),
    "newer RDB type, end of a transfer": (
        SIGNATURE,
        with_checksum(UNKNOWN_TYPE) + b"3f" * 20,
        Finding.UNSUPPORTED_SNAPSHOT,
        "type 99",
    ),
    "Redis: unknown command": (A, resp("F\x1bO"), Finding.UNKNOWN_COMMAND, r'"F\x1bO"'),
}
TABLES = {Outcome.TORN: TORN, Outcome.CORRUPT: CORRUPT, Outcome.UNSUPPORTED: UNSUPPORTED}
ROWS = [
    pytest.param(outcome, *row, id=name)
    for outcome, rows in TABLES.items()
    for name, row in rows.items()
]


@pytest.mark.parametrize("batch_bytes", [0, 1 << 20])
@pytest.mark.parametrize(("outcome", "good", "bad", "finding", "cause"), ROWS)
def test_first_bad_byte_gets_its_verdict(read, batch_bytes, outcome, good, bad, finding, cause):
    verdict, commands = read(good + bad, batch_bytes=batch_bytes)
    assert (verdict.outcome, verdict.finding) == (outcome, finding)
    assert (verdict.offset, verdict.lost_bytes) == (len(good), len(bad))
    assert cause in verdict.cause
    assert commands == (["SET a 1"] if A in good else [])
    if verdict.can_cut:
        assert outcome is not Outcome.UNSUPPORTED
        assert read(good)[0].outcome is Outcome.SOUND


def test_every_finding_has_a_row_and_a_test():
    elsewhere = {Finding.NOTHING, Finding.READ_ERROR}
    elsewhere |= {Finding.BAD_MANIFEST, Finding.TORN_BEFORE_LAST_FILE}  # in test_manifest.py
    elsewhere |= {Finding.FAILED_COMMAND}  # in test_replay_failures.py
    assert {row.values[3] for row in ROWS} | elsewhere == set(TABLE) == set(Finding)


def test_empty_file_is_sound(read):
    verdict, commands = read(b"")
    assert (verdict.outcome, commands) == (Outcome.SOUND, [])


def test_refusal_says_what_where_and_what_next(read, log_path):
    later = b"".join(frame(number, C) for number in range(3, 1203))
    verdict, _ = read(OWN + spoil(frame(2, B)) + later + seal(1202))
    assert verdict.refusal() == (
        f"appendonly.aof is damaged at byte {len(OWN)} (frame 2: checksum mismatch), and 1,200 "
        "good frames follow.\nNothing was changed. To see what a repair would keep: "
        f"aofd repair --dry-run {log_path}"
    )


def test_key_in_a_database_that_does_not_exist_is_refused_by_name(read):
    verdict, commands = read(rdb({"far": "1"}, db=16))
    assert (verdict.outcome, commands) == (Outcome.UNSUPPORTED, [])
    assert verdict.cause == 'key "far" is in database 16, but `databases` is 16'


def test_checksum_behind_an_unknown_type_is_found_on_either_side_of_a_read(read):
    for size in range(READ_BYTES - 24, READ_BYTES - 8):
        data = SIGNATURE + with_checksum(b"\x63\x01k" + b"v" * size + b"\xff") + A
        assert read(data)[0].outcome is Outcome.UNSUPPORTED, size
        assert read(data.replace(b"v", b"w", 1))[0].outcome is Outcome.CORRUPT, size


@pytest.mark.parametrize("make", [lambda path: None, os.mkfifo, lambda path: path.symlink_to("x")])
def test_what_cannot_be_opened_is_not_an_empty_log(log_path, make):
    make(log_path)
    assert logs.read(log_path)[0].outcome is Outcome.UNREADABLE


@pytest.mark.parametrize("form", logs.FORMS)
def test_error_at_any_read_is_not_the_end_of_the_file(log_path, form):
    log_path.write_bytes(logs.start(form) + frame(1, A) + spoil(frame(2, B)) + seal(2))
    reads = []
    assert Reader(log_path, Options(before_read=lambda: reads.append(1))).verdict.lost_bytes
    for failing in range(len(reads)):
        left = iter(range(failing, -1, -1))

        def before_read(left=left):
            if next(left, None) == 0:
                raise OSError(errno.EIO, os.strerror(errno.EIO))

        verdict = Reader(log_path, Options(before_read=before_read)).verdict
        assert (verdict.outcome, verdict.cause) == (Outcome.UNREADABLE, "Input/output error")


def test_false_marks_with_long_bodies_are_not_each_read_in_full(read):
    false_marks = b"#F:9 1 2000000 9 00000000\r\n" * 2000
    reads = []
    verdict, _ = read(OWN + false_marks + bytes(2_000_000), before_read=lambda: reads.append(1))
    assert verdict.outcome is Outcome.TORN
    assert len(reads) < 4 * 2000  # a line and two short pieces for each; a body takes eight
