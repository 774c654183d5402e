"""What a replica tells its primary: only offsets that are safe here, by this server's policy."""

from collections import deque

from coordinator.replication.handshake import encode


class Acknowledgements:
    """An offset is -1 until there is one to give."""

    def __init__(self) -> None:
        self.safe_offset = self.synced_offset = -1
        self._unsafe: deque[tuple[int, int]] = deque()  # a frame, and the offset that it has
        # Under `appendfsync no` frames stay unsynced for long, so only two are remembered.
        self._oldest_unsynced: tuple[int, int] | None = None
        self._newest: tuple[int, int] = (0, -1)

    def add(self, frame: int, offset: int) -> None:
        self._newest = (frame, offset)
        self._unsafe.append(self._newest)
        self._oldest_unsynced = self._oldest_unsynced or self._newest

    def advance(self, safe_frame: int, synced_frame: int) -> bool:
        """Returns whether there is more to acknowledge. `synced_frame` is -1 without a log."""
        before = self.safe_offset, self.synced_offset
        while self._unsafe and self._unsafe[0][0] <= safe_frame:
            self.safe_offset = self._unsafe.popleft()[1]
        if self._newest[0] <= synced_frame:
            self.synced_offset, self._oldest_unsynced = self._newest[1], None
        elif self._oldest_unsynced is not None and self._oldest_unsynced[0] <= synced_frame:
            self.synced_offset, self._oldest_unsynced = self._oldest_unsynced[1], self._newest
        return before != (self.safe_offset, self.synced_offset)

    def request(self, incarnation: str = "") -> bytes:
        words = [b"REPLCONF", b"ACK", b"%d" % self.safe_offset, b"FACK", b"%d" % self.synced_offset]
        return encode([*words, b"INCARNATION", incarnation.encode()] if incarnation else words)
