# cython: annotation_typing=False
"""Frames on their way to one worker: kept until it has acknowledged them, and sent again."""

from collections import deque
from typing import Final

from protocol.messages import Frame

# What a kept frame costs beyond its body, so that many small ones count too.
FRAME_OVERHEAD_BYTES: Final = 200
# ZeroMQ queues a copy of each frame that is sent, and this bounds those copies.
WINDOW_BYTES: Final = 8 * 1024 * 1024


class ResendBuffer:
    def __init__(self) -> None:
        self.size_bytes = 0
        self._sent: deque[Frame] = deque()
        self._unsent: deque[Frame] = deque()
        self._sent_bytes = 0

    def add(self, frame: Frame) -> None:
        self._unsent.append(frame)
        self.size_bytes += _cost(frame)

    def take(self, window_bytes: int = WINDOW_BYTES) -> list[Frame]:
        """The frames to send now."""
        taken = []
        while self._unsent and self._sent_bytes < window_bytes:
            frame = self._unsent.popleft()
            self._sent.append(frame)
            self._sent_bytes += _cost(frame)
            taken.append(frame)
        return taken

    def acknowledge(self, number: int) -> None:
        while self._sent and self._sent[0].number <= number:
            cost = _cost(self._sent.popleft())
            self._sent_bytes -= cost
            self.size_bytes -= cost
        while self._unsent and self._unsent[0].number <= number:
            self.size_bytes -= _cost(self._unsent.popleft())

    def rewind(self, number: int) -> None:
        """The worker has all up to `number`, and nothing that was sent after it."""
        self.acknowledge(number)
        self._unsent.extendleft(reversed(self._sent))
        self._sent.clear()
        self._sent_bytes = 0

    def frames(self) -> list[Frame]:
        return [*self._sent, *self._unsent]

    def between(self, after: int, last: int) -> list[Frame]:
        if last <= after:
            return []
        return [frame for frame in self.frames() if after < frame.number <= last]

    def oldest(self) -> Frame | None:
        return next(iter(self._sent or self._unsent), None)

    def newest(self) -> Frame | None:
        return next(reversed(self._unsent or self._sent), None)


def _cost(frame: Frame) -> int:
    return len(frame.body) + FRAME_OVERHEAD_BYTES
