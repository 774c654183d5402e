"""Data stored by a release opens whole."""

import json
import shutil

import pytest

from tests.compatibility import folders
from tests.compatibility.checkout import RELEASES
from tests.support import rewrite, run_aofd

FOLDERS = sorted(RELEASES.glob("*/folders/*"))


def each(folders):
    return pytest.mark.parametrize("stored", folders, ids=lambda f: f"{f.parts[-3]}-{f.name}")


def data_of(stored):
    return json.loads((stored.parents[1] / "data.json").read_text())


def copy_of(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "data")


def test_every_release_has_a_folder_of_each_form():
    for release in RELEASES.iterdir():
        assert all((release / "folders" / f"{form}-killed").is_dir() for form in folders.FORMS)


@each([folder for folder in FOLDERS if folder.name.endswith("killed")])
def test_a_folder_that_a_release_left_at_a_crash_opens_whole(stored, start_aofd, tmp_path):
    server = start_aofd(copy_of(stored, tmp_path), **folders.directives_to_open(stored.name))
    assert folders.held_by(server) == data_of(stored)


@pytest.mark.slow
@each(FOLDERS)
def test_a_releases_folder_is_sound_and_goes_on_through_writes_crashes_and_a_rewrite(
    stored, start_aofd, tmp_path
):
    folder, data = copy_of(stored, tmp_path), data_of(stored)
    checked = run_aofd("check", folder)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    server = start_aofd(folder)  # with the log on, which takes a dump in
    assert folders.held_by(server) == data
    for count, step in (b"2", lambda server: None), (b"3", rewrite):
        with server.client() as client:
            client.call("FCALL", "bump", 1, "counter")
            if client.config("appendonly") == "no":
                client.call("SAVE")
        step(server)
        server.crash()
        data["0"]["counter"][1] = count.decode()
        assert folders.held_by(server.restart()) == data
