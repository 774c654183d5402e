"""Translates between this node's frames and the offsets that the group speaks of."""

from collections import deque


class FrameOffsets:
    def __init__(self) -> None:
        self.local_offset = -1  # is safe on this node's own disk; -1 if that is unknown
        self._safe_frame = 0  # is safe on the whole set
        # Frames, each with the offset at its end, by what they still wait for.
        self._for_disk: deque[tuple[int, int]] = deque()
        self._for_set: deque[tuple[int, int]] = deque()
        self._newest = (-1, -1)

    def start_anew(self) -> None:
        """The offsets so far are those of another term, or of data that has been replaced."""
        self._for_disk.clear()
        self._for_set.clear()
        self.local_offset, self._newest = -1, (-1, -1)

    def add(self, frame: int, offset: int, local_safe_frame: int) -> None:
        """`frame` is the last that is closed."""
        for_disk = self._for_disk
        if (frame, offset) != self._newest:
            self._newest = (frame, offset)
            for_disk.append(self._newest)
        while for_disk and for_disk[0][0] <= local_safe_frame:
            self.local_offset = for_disk[0][1]
            self._for_set.append(for_disk.popleft())

    def safe_frame(self, safe_offset: int) -> int:
        for_set = self._for_set
        while for_set and for_set[0][1] <= safe_offset:
            self._safe_frame = for_set.popleft()[0]
        return self._safe_frame
