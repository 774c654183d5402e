"""On PYTHONPATH, this puts the recording disk into every process of a server or a tool."""

import os

from protocol.runtime import disk
from tests.power.recording import JOURNAL_VARIABLE, RecordingDisk

RecordingDisk.journal_path = os.environ[JOURNAL_VARIABLE]
disk.Disk = RecordingDisk
