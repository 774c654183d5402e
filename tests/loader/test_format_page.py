"""`docs/format.md` is enough: a reader that knows only that page reads a real server's logs."""

import io
import re
from zlib import crc32

import anycrc
import pytest

from tests.loader import logs
from tests.loader.folders import real_log
from tests.support import ROOT


def fields_of(line, tag):
    """The fields of a line, the text that its checksum covers, and that checksum."""
    assert line.startswith(tag)
    assert line.endswith(b"\r\n")
    *fields, checksum = line[len(tag) : -2].split(b" ")
    return fields, line[:-10], int(checksum, 16)


def marked_body(file, line, tag, log_id, length_field):
    fields, text, checksum = fields_of(line, tag)
    numbers = [int(field) for field in fields]
    body = file.read(numbers[length_field])
    assert crc32(bytes.fromhex(log_id.decode()) + text + body) == checksum
    return numbers, body


def read_by_the_page(data):
    """The form of the snapshot, and the commands after any RDB."""
    file = io.BytesIO(data)
    if data.startswith(b"REDIS0010"):
        rdb = file.read(data.index(b"#AOFD:"))  # in place of a parser: no value here holds that
        assert anycrc.Model("CRC64-REDIS").calc(rdb[:-8]) == int.from_bytes(rdb[-8:], "little")
    (version, log_id, base, _, form, _), text, checksum = fields_of(file.readline(), b"#AOFD:")
    assert (version, crc32(text)) == (b"1", checksum)
    bodies = []
    while form == b"commands" and bodies[-1:] != [b""]:
        (index, _), body = marked_body(file, file.readline(), b"#S:", log_id, 1)
        assert index == len(bodies)
        bodies.append(body)
    last = int(base)
    while line := file.readline():
        (number, _, _, synced), body = marked_body(file, line, b"#F:", log_id, 2)
        assert synced <= number == last + bool(body)
        last = number
        bodies.append(body)
    assert (body, synced) == (b"", last)  # the seal of a clean stop
    return form.decode(), logs.split(b"".join(bodies))


def test_example_on_the_page_is_a_sound_log(read):
    page = (ROOT / "docs" / "format.md").read_text()
    example = re.search(r"```\n(#AOFD:1 \w{16} .*?)```", page, re.DOTALL)[1]
    data = example.replace("\n", "\r\n").encode()
    verdict, commands = read(data)
    assert (verdict.offset, commands) == (len(data), ["SELECT 0", "SET k v"])
    assert read_by_the_page(data) == ("none", commands)


@pytest.mark.slow
@pytest.mark.parametrize("form", logs.FORMS)
def test_log_of_a_real_server_is_as_the_page_says(start_aofd, form):
    before = [] if form == "rdb" else ["SELECT 0", "SET a 1"]
    first = [] if form == "none" else ["SELECT 0"]
    after = ["MULTI", "INCR a", "DEL a", "EXEC", "SELECT 1", "SET b 2"]
    assert read_by_the_page(real_log(start_aofd, form)) == (form, before + first + after)
