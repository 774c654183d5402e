"""When the frames that still wait for something were published, on the monotonic clock."""

from collections import deque
from typing import Final

SAMPLE_SECONDS: Final = 0.02  # A frame this soon after a sampled one goes by that one's time.
_MAX_SAMPLES: Final = 1000


class FrameAges:
    def __init__(self) -> None:
        self._samples: deque[tuple[int, float]] = deque()

    def add(self, number: int, now: float, done_number: int) -> None:
        """The frames up to `done_number` wait no longer."""
        self._forget(done_number)
        if len(self._samples) == _MAX_SAMPLES:
            self._samples.pop()
        self._samples.append((number, now))

    def oldest_after(self, done_number: int, now: float) -> float:
        """The time of the next frame, which must have been published; `now` if none ever was."""
        self._forget(done_number)
        return self._samples[0][1] if self._samples else now

    def _forget(self, done_number: int) -> None:
        samples = self._samples
        while len(samples) > 1 and samples[1][0] <= done_number + 1:
            samples.popleft()
