# cython: annotation_typing=False
"""The open frame, and which frames a reply must wait for."""

from collections.abc import Sequence

from protocol.buffer import Buffer


class Journal:
    """Collects the effects of one turn of the loop.

    A *unit* is all that one request does. Its effects replay together or not at all, and its
    reply may leave once `safe` has reached `required_frame`.
    """

    def __init__(self) -> None:
        self.recording = False  # follows `appendonly`; whether a log takes the frames is the link's
        self.streaming = False  # the frames are also a primary's replication stream
        self.in_group = False  # of failover: another node's clock may come to decide an expiry
        self.number = 1  # of the open frame
        self.safe = 0  # no fault within the policy's promise takes back a frame up to this one
        self.local_safe = 0  # the same for this server alone; it is further only in a group
        self.newest_write = 0  # the last frame in which a client changed anything
        self.barrier = 0  # every read waits for this frame: it may have changed any key
        self.required_frame = 0
        self.changes = 0  # the count of all effects, logged or not
        self._frame = Buffer()
        self._db = -1  # what a replay has selected at this point
        self._unit_start = 0
        self._unit_effects = 0

    def begin_unit(self) -> None:
        self.required_frame = self._unit_effects = 0
        self._unit_start = self._frame.size

    def end_unit(self) -> None:
        if self._unit_effects > 1:
            self._frame.insert(self._unit_start, b"*1\r\n$5\r\nMULTI\r\n")
            self._frame.add(b"*1\r\n$4\r\nEXEC\r\n")
        self._unit_effects = 0

    def log(self, db: int, words: Sequence[bytes]) -> None:
        self.changes += 1
        if self.recording or self.streaming:
            self.required_frame = self.newest_write = self.number
            self._add(db, words)

    def log_unawaited(self, db: int, words: Sequence[bytes]) -> None:
        """For an effect that the running request's reply does not depend on."""
        self.changes += 1
        if self.recording or self.streaming:
            self._add(db, words)

    def propagate(self, db: int, words: Sequence[bytes]) -> None:
        """For what replicas must run although it changes no data."""
        if self.streaming:
            self._add(db, words)

    def log_note(self, note: bytes) -> None:
        """Between two units: something for aofd's own replay, which any other passes over."""
        self._frame.add_command((b"PING", note))

    def require(self, number: int) -> None:
        if number > self.required_frame:
            self.required_frame = number

    def raise_barrier(self) -> None:
        if self.recording:
            self.barrier = self.newest_write = self.number

    def set_safe(self, number: int) -> None:
        if number < self.safe:
            # The policy got stricter, and it is forgotten which keys those frames touched.
            self.barrier = max(self.barrier, self.safe)
            self.newest_write = max(self.newest_write, self.safe)
        self.safe = number

    def start_after(self, number: int) -> None:
        """Number on from a log that was loaded, whose last frames may not be safe yet."""
        self.number = number + 1
        self.barrier = self.newest_write = number

    def forget_db(self) -> None:
        """Have the next effect select its database, because a new file may begin with it."""
        self._db = -1

    def open_bytes(self) -> int:
        return self._frame.size

    def close_frame(self) -> bytes | None:
        """The body of frame `number`, which then moves on; None if there is nothing to publish."""
        if self._frame.size == 0:
            if self.newest_write < self.number:
                return None
            self._select(0)  # A reply waits for this frame, and only a seal may be empty.
        self.number += 1
        return self._frame.take()

    def _add(self, db: int, words: Sequence[bytes]) -> None:
        if db != self._db:
            self._select(db)
            if self._unit_effects == 0:
                self._unit_start = self._frame.size
        size = self._frame.size
        try:
            self._frame.add_command(words)
        except BaseException:
            self._frame.truncate(size)  # Half a command would spoil the whole frame.
            raise
        self._unit_effects += 1

    def _select(self, db: int) -> None:
        self._frame.add_command((b"SELECT", b"%d" % db))
        self._db = db
