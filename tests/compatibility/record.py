"""Pins a release: `python -m tests.compatibility.record CHECKOUT` writes `releases/<version>/`."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.compatibility import folders, interface
from tests.compatibility.checkout import RELEASES, Checkout


def record(checkout):
    offered = checkout.introspect()
    target = RELEASES / offered.pop("version")
    if target.exists():
        sys.exit(f"{target} exists, and what a release did cannot change.")
    offered |= interface.of_the_server(checkout) | interface.of_the_command_line(checkout)
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch)
        _write_json(release / "interface.json", offered)
        _write_json(release / "data.json", _store_folders(checkout, release / "folders"))
        for path in filter(Path.is_file, release.rglob("*")):
            for private in (scratch, str(checkout.root), sys.prefix):
                assert private.encode() not in path.read_bytes(), f"{path} names {private}"
        shutil.copytree(release, target)
    print(f"Wrote {target}")


def _store_folders(checkout, parent):
    """Returns the data, which is the same in every folder."""
    states = []
    for form in folders.FORMS:
        states.append(folders.store(checkout, parent / f"{form}-killed", form, kill=True))
        if form != "log-switched-off":
            states.append(folders.store(checkout, parent / f"{form}-stopped", form, kill=False))
    assert all(state == states[0] for state in states)
    for socket in filter(Path.is_socket, list(parent.rglob("*"))):
        socket.unlink()
    return states[0]


def _write_json(path, sections):
    """One line for each entry of each section, so that the file can be searched."""

    def lines(section):
        if isinstance(section, list):
            return "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in section) + "\n]"
        entries = (f"  {json.dumps(name)}: {json.dumps(section[name])}" for name in sorted(section))
        return "{\n" + ",\n".join(entries) + "\n}"

    body = ",\n".join(f"{json.dumps(name)}: {lines(part)}" for name, part in sections.items())
    path.write_text("{\n" + body + "\n}\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    record(Checkout(sys.argv[1]))
