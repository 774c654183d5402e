"""An import within a mounted `appendonlydir/`, with the writer killed at each step."""

import contextlib
import itertools

import pytest

from loader.events import Commands
from loader.folder import Folder
from loader.reader import Options
from protocol import marks, settings
from protocol.marks import Header, LogPosition
from protocol.messages import Install, LogFile
from protocol.runtime import layout
from tests.loader import logs
from tests.loader.folders import contents
from tests.writer.bad_disk import BadDisk, frame
from writer.install import Installer
from writer.stats import Stats

NAME = "appendonlydir/appendonly.aof"


class Killed(BaseException):
    pass


def commands_in(folder):
    reader = Folder(settings.load(["--dir", str(folder)]), Options()).choose().reader
    body = b"".join(event.body for event in reader if isinstance(event, Commands))
    assert reader.verdict.can_load
    return body


def install(folder, request, steps):
    """Whether it was done within that many changes to the disk."""
    disk, done = BadDisk(), itertools.count()

    def step():
        if next(done) >= steps:
            raise Killed

    disk.before = dict.fromkeys(disk.CHANGES, step)
    with contextlib.suppress(Killed):
        Installer(disk, str(folder), Stats()).install(request).close()
        return True
    return False


@pytest.mark.parametrize("base_name", ["appendonly.aof.1.base.aof", "appendonly.aof"])
def test_at_each_step_the_mount_holds_the_data_once(tmp_path, monkeypatch, base_name):
    monkeypatch.setattr(layout, "is_mount_point", lambda path: True)
    frames = [frame(1), frame(2)]
    expected = frames[0].body + frames[1].body
    for steps in itertools.count():
        folder = tmp_path / str(steps)
        folder.mkdir()
        mount = folder / "appendonlydir"
        logs.write_folder(mount, frames[0].body, frames[1].body, base_name=base_name)
        before = contents(mount)
        end = LogPosition(0, (mount / "temp").write_bytes(marks.encode_header(Header(7, 0, 1))))
        file = LogFile((mount / "temp").stat().st_ino, 7)
        request = Install(NAME, "temp", file, 0, end, frames, False)
        is_done = install(folder, request, steps)
        assert commands_in(folder) == expected
        assert install(folder, request, 1000)  # by the next writer
        assert commands_in(folder) == expected
        assert (
            mount / "appendonly.aof.manifest"
        ).read_text() == "file appendonly.aof seq 1 type b\n"
        assert set(before.values()) <= set(contents(mount).values())
        if is_done:
            break
    assert steps > 10
