# cython: annotation_typing=False
"""Walks a stream's live entries, across its nodes."""

from protocol.streams.index import BlockIndex, IdList
from protocol.streams.node import NodeCursor, live_count


class StreamCursor(NodeCursor):
    """Good until the stream changes. After a move that returned False it stands on no entry."""

    def start(self, nodes: BlockIndex) -> None:
        self._nodes = nodes
        self.index = -1  # of the node
        self.is_live = False

    def enter(self, index: int) -> None:
        """Stand before a node's first entry."""
        self.index = index
        self.open(self._nodes.block(index), self._nodes.base_id(index))

    def seek(self, low: int) -> bool:
        """To the first entry from this id on. Ascending ids are found without starting over."""
        if self._nodes.block_count == 0:
            return False
        index = self._nodes.index_for(low)
        if index != self.index or not self.is_live or self.id > low:
            self.enter(index)
        elif self.id == low:
            return True
        while self.forward():
            if self.id >= low:
                return True
        return False

    def seek_back(self, high: int) -> bool:
        """To the last entry up to this id."""
        if self._nodes.block_count == 0:
            return False
        self.enter(self._nodes.index_for(high))
        self.go_to_end()
        while self.backward():
            if self.id <= high:
                return True
        return False

    def find(self, entry_id: int) -> bool:
        return self.seek(entry_id) and self.id == entry_id

    def forward(self) -> bool:
        return self.next_live() or self._enter_at_edge(self.index + 1, False)

    def backward(self) -> bool:
        return self.previous_live() or self._enter_at_edge(self.index - 1, True)

    def count_within(self, low: int, high: int, limit: int, reverse: bool) -> int:
        """How many entries from this one on lie between two ids, up to `limit`. It stays put."""
        index, at, count = self.index, self.at, 0
        direction = -1 if reverse else 1
        while low <= self.id <= high:
            count += 1
            if count >= limit:
                break
            if self.previous_live() if reverse else self.next_live():
                continue
            other = self.index + direction
            while count < limit and self._lies_within(other, low, high):
                count += live_count(self._nodes.block(other))
                other += direction
            if count >= limit or not self._enter_at_edge(other, reverse):
                break
        self._return_to(index, at)
        return min(count, limit)

    def ids_ahead(self, limit: int) -> IdList:
        """Of this entry and those after it. It stays put."""
        index, at, ids = self.index, self.at, IdList()
        ids.append(self.id)
        while ids.count < limit and self.forward():
            ids.append(self.id)
        self._return_to(index, at)
        return ids

    def _enter_at_edge(self, index: int, from_end: bool) -> bool:
        if not 0 <= index < self._nodes.block_count:
            self.is_live = False
            return False
        self.enter(index)
        if not from_end:
            return self.next_live()
        self.go_to_end()
        return self.previous_live()

    def _lies_within(self, index: int, low: int, high: int) -> bool:
        nodes = self._nodes
        if not 0 <= index < nodes.block_count - 1:
            return False
        return low <= nodes.base_id(index) and nodes.base_id(index + 1) <= high

    def _return_to(self, index: int, at: int) -> None:
        if index != self.index:
            self.enter(index)
        self.go_to(at)
