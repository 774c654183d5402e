import os
import random
from pathlib import Path

import pytest

from tests.power import history
from tests.power.history import Breach
from tests.power.recording import JOURNAL_VARIABLE, noting, read_journal
from tests.power.simulation import SimulatedFolder
from tests.support import ROOT


class Rig:
    """Runs real processes on the recording disk, then cuts the power after each of their steps."""

    def __init__(self, tmp_path, start_aofd):
        self.dir, self.points = tmp_path / "data", tmp_path / "points"
        self.dir.mkdir()
        self.points.mkdir()
        self._scratch, self._journal = tmp_path / "image", tmp_path / "journal"
        self._start_aofd = start_aofd
        hook = Path(__file__).parent / "hook"
        self.env = {
            "PYTHONPATH": os.pathsep.join(map(str, [hook, ROOT])),
            JOURNAL_VARIABLE: str(self._journal),
        }
        self.count = 0  # of transactions so far

    def begin(self, count=0):
        """What the folder holds now is on the disk, with `count` transactions."""
        self.count = count
        self._simulated = SimulatedFolder(self.dir)
        self.promise(count)

    def start(self, **directives):
        self.server = self._start_aofd(
            self.dir, env=self.env, fail_points_dir=self.points, **directives
        )
        return self.server

    def promise(self, count):
        """From here on, no power cut may leave fewer transactions than this."""
        with noting(self._journal) as note:
            note("promise", count)

    def write(self, times=1):
        with self.server.client() as client:
            is_safe = client.config("appendfsync") == "always"
            is_logged = client.config("appendonly") == "yes"
            for _ in range(times):
                replies = client.pipeline(map(str.split, history.transaction(self.count)))
                self.count += 1
                assert replies[-1] == [self.count, self.count]
                if is_safe:
                    self.promise(self.count)
                elif is_logged:
                    with noting(self._journal) as note:
                        note("acknowledged", self.count)

    def wait_for_sync(self):
        with self.server.client() as client:
            client.pipeline(map(str.split, history.transaction(self.count)))
            self.count += 1
            assert client.call("WAITAOF", 1, 0, 0) == [1, 0]
        self.promise(self.count)

    def entries(self):
        return read_journal(self._journal)

    def cut_power_everywhere(self, leave_out=lambda entry: False, keeps=(), may_refuse=False):
        """Check each image, and return the numbers of transactions that were found.

        The image that `kill -9` would leave must have all that was acknowledged.
        Each of `keeps` must be the end of some file, or a subfolder, in every image.
        """
        chance, found, promised, acknowledged = random.Random(1), {}, 0, 0

        def count_in(image):
            key = frozenset(image.items())
            if key not in found:
                found[key] = self._open(image, keeps)
            return found[key]

        for step, entry in enumerate(self.entries()):
            if entry[0] == "promise":
                promised = entry[1]
            elif entry[0] == "acknowledged":
                acknowledged = entry[1]
            elif not leave_out(entry):
                self._simulated.apply(entry)
            if acknowledged and (count := count_in(self._simulated.intact()) or 0) < acknowledged:
                raise Breach(f"a kill at step {step} leaves {count} of {acknowledged} acknowledged")
            for image in self._simulated.images(chance):
                count = count_in(image)
                if count is None and may_refuse:
                    continue
                if count is None or count < promised:
                    raise Breach(
                        f"a cut after step {step}, {entry[0]}, leaves {count} of {promised} "
                        f"promised transactions, in {image}"
                    )
        assert self._simulated.intact() == history.image_of(self.dir), "a change was not recorded"
        print(f"{step + 1} steps, {len(found)} images")
        return set(found.values())

    def counts_after_a_cut_now(self):
        """After `cut_power_everywhere`: what a cut after the very last step can leave."""
        return {self._open(image, ()) for image in self._simulated.images(random.Random(1))}

    def _open(self, image, keeps):
        for kept in keeps:
            if not any(content[-len(kept) :] == kept for content in image.values()):
                raise Breach(f"{kept} is in none of {image}")
        history.lay_out(image, self._scratch)
        return history.transactions_in(self._scratch)


@pytest.fixture
def rig(tmp_path, start_aofd):
    return Rig(tmp_path, start_aofd)
