"""On PYTHONPATH, this puts the recording disk into every process of a server or a tool."""

import os

from protocol import spool
from protocol.runtime import disk
from tests.power.recording import JOURNAL_VARIABLE, RecordingDisk

RecordingDisk.journal_path = os.environ[JOURNAL_VARIABLE]
disk.Disk = RecordingDisk

from writer import appender  # noqa: E402 - it must find the recording disk

# Tiny sizes keep the images small. Within a test, the ring goes round and filler is used up.
appender.MIN_PREFILL_BYTES = appender.MAX_PREFILL_BYTES = 300
spool.HALF_BYTES = 512
spool.FILE_BYTES = spool.FIRST_RECORD + 2 * spool.HALF_BYTES
