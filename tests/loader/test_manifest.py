import pytest

from loader import manifest
from loader.verdict import Finding, Outcome
from tests.loader.logs import frame, header, rdb, read, resp, seal, write_folder

A, B, C, D = resp("SET a 1"), resp("SET b 2"), resp("SET c 3"), resp("SET d 4")


def test_manifest_takes_quotes_comments_history_and_later_keys():
    text = (
        b"# by hand\n"
        b"file old.aof seq 1 type h\n"
        b'file "my log\\xff.2.incr.aof" seq 2 type i startoffset 7\r\n'
        b"type b seq 3 FILE base.rdb\n"
    )
    assert manifest.parse(text) == (b"base.rdb", [b"my log\xff.2.incr.aof"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "lists no file"),
        (b"file a seq 1 type b", "line 1: the file ends inside it"),
        (b"file a seq 1 type b\nfile b seq 2 type b\n", "line 2: a second base"),
        (b"file a seq 2 type i\nfile b seq 1 type i\n", "does not rise"),
        (b"file a seq 1 type i\nfile a seq 2 type i\n", "listed twice"),
        (b"file ../a seq 1 type b\n", "not a plain file name"),
        (b'file "a\\x00" seq 1 type b\n', "not a plain file name"),
        (b'file "a seq 1 type b\n', "unbalanced quotes"),
        (b"file a seq 1 type x\n", "expected"),
        (b"file a seq " + b"9" * 5000 + b" type b\n", "too long"),
    ],
)
def test_bad_manifest_is_refused_with_its_cause(text, cause):
    with pytest.raises(manifest.ManifestError, match=cause):
        manifest.parse(text)


def test_folder_is_read_in_the_order_of_its_manifest(tmp_path):
    write_folder(tmp_path, rdb({"a": "1"}), B, b"", C, base_name="appendonly.aof.1.base.rdb")
    verdict, commands = read(tmp_path)
    assert (verdict.outcome, commands) == (Outcome.SOUND, ["SET a 1", "SET b 2", "SET c 3"])


def test_missing_part_is_refused_by_name_before_anything_is_read(tmp_path):
    write_folder(tmp_path, A, B)
    (tmp_path / "appendonly.aof.1.incr.aof").unlink()
    verdict, commands = read(tmp_path)
    assert (verdict.finding, commands) == (Finding.BAD_MANIFEST, [])
    assert '"appendonly.aof.1.incr.aof", which is missing' in verdict.describe()


def test_only_the_last_file_may_be_torn(tmp_path):
    assert read(write_folder(tmp_path, A, B, C[:-1]))[0].outcome is Outcome.TORN
    verdict, commands = read(write_folder(tmp_path, A, B[:-1], C))
    assert (verdict.finding, commands) == (Finding.TORN_BEFORE_LAST_FILE, ["SET a 1"])
    assert verdict.lost_bytes == len(B[:-1] + C)


@pytest.mark.parametrize(
    ("tail", "kept"),
    [(frame(2, B + C)[: -len(C)], ["SET b 2"]), (frame(2, B)[: -len(B)], []), (b"#F:2 17", [])],
    ids=["whole commands", "only the mark", "half the mark"],
)
def test_what_redis_kept_of_a_torn_frame_loads_from_a_base_file(tmp_path, tail, kept):
    write_folder(tmp_path, header() + frame(1, A) + tail, D, base_name="appendonly.aof")
    verdict, commands = read(tmp_path)
    assert (verdict.outcome, commands) == (Outcome.SOUND, ["SET a 1", *kept, "SET d 4"])


@pytest.mark.parametrize("after", [seal(1), b""], ids=["sealed", "unsealed"])
def test_damaged_frame_in_a_base_file_is_still_refused(tmp_path, after):
    base = header() + frame(1, A).replace(b"\na\r", b"\nz\r") + after
    verdict, commands = read(write_folder(tmp_path, base, D, base_name="appendonly.aof"))
    assert (verdict.outcome, commands) == (Outcome.CORRUPT, [])
