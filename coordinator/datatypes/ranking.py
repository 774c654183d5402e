# cython: annotation_typing=False
"""Entries in the order of (score, member), found by value or by rank in logarithmic time.

It is a B+ tree whose nodes know how many entries are below them. Scores and members stand in
parallel sequences, so that an entry needs no object of its own.
"""

from array import array
from collections.abc import Iterator
from typing import Any, Final

from coordinator.datatypes import doubles

NODE_SIZE: Final = 64


class Node:
    """A leaf holds entries. A branch holds a lower bound for each of its children.

    A bound may outlive the entry that it was taken from. That of a first child is never read.
    """

    __slots__ = ("children", "members", "scores", "size")

    def __init__(
        self, scores: "array[float]", members: list[bytes], children: "list[Node] | None"
    ) -> None:
        self.scores = scores
        self.members = members
        self.children = children
        self.size = len(members) if children is None else _total(children, len(children))

    def search(self, score: float, member: bytes) -> int:
        """In a leaf, how many entries come before this one. In a branch, the child for it."""
        scores = doubles.view_of(self.scores)
        is_branch = self.children is not None
        low = 1 if is_branch else 0
        high = len(self.members)
        while low < high:
            middle = (low + high) >> 1
            found = scores[middle]
            if found != score:
                goes_before = found < score
            elif is_branch:
                goes_before = self.members[middle] <= member
            else:
                goes_before = self.members[middle] < member
            if goes_before:
                low = middle + 1
            else:
                high = middle
        return low - 1 if is_branch else low

    def insert(self, score: float, member: bytes) -> None:
        index = self.search(score, member)
        if self.children is None:
            self.scores.insert(index, score)
            self.members.insert(index, member)
        else:
            child = self.children[index]
            child.insert(score, member)
            if len(child.members) > NODE_SIZE:
                self.split_child(index)
        self.size += 1

    def remove(self, score: float, member: bytes) -> bytes:
        index = self.search(score, member)
        self.size -= 1
        if self.children is None:
            self.scores.pop(index)
            return self.members.pop(index)
        child = self.children[index]
        stored = child.remove(score, member)
        if len(child.members) < NODE_SIZE // 4:
            self.join_children(max(index, 1))
        return stored

    def split_child(self, index: int) -> None:
        assert self.children is not None
        left = self.children[index]
        half = len(left.members) // 2
        children = None if left.children is None else left.children[half:]
        right = Node(left.scores[half:], left.members[half:], children)
        del left.scores[half:], left.members[half:]
        if left.children is not None:
            del left.children[half:]
        left.size -= right.size
        self.scores.insert(index + 1, right.scores[0])
        self.members.insert(index + 1, right.members[0])
        self.children.insert(index + 1, right)

    def join_children(self, index: int) -> None:
        """Join a child to the one before it, and share evenly if that is too much for one."""
        assert self.children is not None
        left, right = self.children[index - 1], self.children.pop(index)
        score, member = self.scores.pop(index), self.members.pop(index)
        if left.children is not None and right.children is not None:
            right.scores[0], right.members[0] = score, member
            left.children.extend(right.children)
        left.scores.extend(right.scores)
        left.members.extend(right.members)
        left.size += right.size
        if len(left.members) > NODE_SIZE:
            self.split_child(index - 1)

    def collect(self, start: int, stop: int, members: list[bytes], scores: list[float]) -> None:
        if self.children is None:
            members.extend(self.members[start:stop])
            scores.extend(self.scores[start:stop])
            return
        for child in self.children:
            if stop <= 0:
                break
            if start < child.size:
                child.collect(max(start, 0), stop, members, scores)
            start -= child.size
            stop -= child.size

    def parts(self) -> Iterator[list[Any]]:
        """Every list, from the leaves up."""
        if self.children is not None:
            for child in self.children:
                yield from child.parts()
            yield self.children
        yield self.members


def _total(nodes: list[Node], count: int) -> int:
    """The number of entries below the first `count` nodes."""
    total = 0
    for index in range(count):
        node = nodes[index]
        total += node.size
    return total


class Ranking:
    """No score is NaN, and no entry is there twice."""

    __slots__ = ("_root",)

    def __init__(self) -> None:
        self._root = Node(array("d"), [], None)

    def insert(self, score: float, member: bytes) -> None:
        root = self._root
        root.insert(score, member)
        if len(root.members) > NODE_SIZE:
            self._root = Node(root.scores[:1], root.members[:1], [root])
            self._root.split_child(0)

    def remove(self, score: float, member: bytes) -> bytes:
        """The entry must be there. Returns the member as it was stored."""
        root = self._root
        stored = root.remove(score, member)
        if root.children is not None and len(root.children) == 1:
            self._root = root.children[0]
        return stored

    def rank(self, score: float, member: bytes) -> int:
        """How many entries come before this one, which need not be there."""
        node = self._root
        before = 0
        while node.children is not None:
            index = node.search(score, member)
            before += _total(node.children, index)
            node = node.children[index]
        return before + node.search(score, member)

    def between(self, start: int, stop: int) -> tuple[list[bytes], list[float]]:
        """The members and the scores from rank `start` up to `stop`. Neither is negative."""
        members: list[bytes] = []
        scores: list[float] = []
        self._root.collect(start, stop, members, scores)
        return members, scores

    def parts(self) -> Iterator[list[Any]]:
        return self._root.parts()
