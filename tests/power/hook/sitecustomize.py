"""On PYTHONPATH, this puts the recording disk into every process of a server or a tool."""

import os

from protocol import spool
from protocol.runtime import disk
from tests.power.recording import JOURNAL_VARIABLE, RecordingDisk

RecordingDisk.journal_path = os.environ[JOURNAL_VARIABLE]
disk.Disk = RecordingDisk

# A tiny ring keeps the images small, and goes round within a test.
spool.HALF_BYTES = 512
spool.FILE_BYTES = spool.FIRST_RECORD + 2 * spool.HALF_BYTES
