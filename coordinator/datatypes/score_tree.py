# cython: annotation_typing=False, infer_types=True
"""A large sorted set: a B+ tree whose branches count their entries, and an index of its members.

An entry is stored once, in its leaf. A *place* is a leaf's id and a slot in one integer, and holds
until the next change.
"""

from collections.abc import Iterator
from itertools import compress
from typing import Any, Final

from coordinator.datatypes.member_index import MemberIndex, hash_of
from coordinator.datatypes.score_node import Node
from protocol.memory import block
from protocol.memory.allocator import Counted

_MAX_ENTRIES: Final = 2**32 - 1
_SWEPT_SHARE: Final = 32  # a lookup in the index costs about as much as sweeping so many entries
_FEW_ENTRIES: Final = 64
_FREED_PER_STEP: Final = 500
_LIST_BYTES: Final = 80


class ScoreTree(Counted):
    """Removing never fails, and an `insert` that does leaves the entries as they were.

    Where a score is looked for, NaN equals any.
    """

    __slots__ = ("_index", "_nodes", "_root", "size")

    def __init__(self) -> None:
        self.size = 0
        self._root = Node(True)
        self._nodes: list[Any] = [self._root]  # by id, without gaps
        self._index = MemberIndex()
        self.charge(_LIST_BYTES)

    def leaf(self, place: int) -> Node:
        return self._node(place >> 8)

    def find(self, member: bytes, score: float) -> int:
        """Its place, or -1."""
        code = hash_of(member)
        bucket = self._index.bucket_for(code)
        index = bucket.search(code)
        while bucket.has_at(index, code):
            leaf = self._node(bucket.leaf_at(index))
            slot = leaf.find_key(code, 0)
            while slot < leaf.count:
                found = leaf.score(slot)
                if not (found < score or found > score) and leaf.compare_member(slot, member) == 0:
                    return _place(leaf, slot)
                slot = leaf.find_key(code, slot + 1)
            index += 1
        return -1

    def search(self, score: float, member: bytes) -> int:
        """The place after the last entry before this one. That may be a leaf's end."""
        node = self._root
        while not node.is_leaf:
            node = self._child(node, self._count_before(node, 1, score, member) - 1)
        return _place(node, self._count_before(node, 0, score, member))

    def place_of(self, rank: int) -> int:
        node = self._root
        if rank == self.size - 1:
            while not node.is_leaf:
                node = self._child(node, node.count - 1)
            return _place(node, node.count - 1)
        while not node.is_leaf:
            slot = node.slot_with_rank(rank)
            rank -= node.entries_before(slot)
            node = self._child(node, slot)
        return _place(node, rank)

    def rank_of(self, place: int) -> int:
        node, rank = self.leaf(place), slot_of(place)
        while node.parent >= 0:
            parent = self._node(node.parent)
            rank += parent.entries_before(parent.slot_of(node))
            node = parent
        return rank

    def scan(self, cursor: int, count: int, places: list[int]) -> int:
        """Add about `count` places in the order of their hashes. Returns the next cursor, or 0."""
        code = self._index.next_hash(cursor)
        while code >= 0 and len(places) < count:
            bucket, first = self._index.bucket_for(code), len(places)
            index = bucket.search(code)
            while bucket.has_at(index, code):
                leaf = self._node(bucket.leaf_at(index))
                slot = leaf.find_key(code, 0)
                while len(places) > first and _place(leaf, slot) in places[first:]:
                    slot = leaf.find_key(code, slot + 1)
                places.append(_place(leaf, slot))
                index += 1
            code = self._index.next_hash(code + 1)
        return max(code, 0)

    def insert(self, member: bytes, score: float) -> None:
        """The member may be there already with another score, which is then removed afterwards."""
        self._check_room(1)
        code, leaf = hash_of(member), self._root
        try:
            place = self._make_room(member, score)
            leaf, slot = self.leaf(place), slot_of(place)
            leaf.insert_member(slot, member, code, score)
            try:
                self._index.add(code, leaf.id)
            except MemoryError:
                leaf.delete(slot, slot + 1)
                raise
        except MemoryError:
            self._rebalance(leaf)
            raise
        self._count(leaf, 1)
        self.size += 1

    def insert_run(self, members: list[bytes], scores: list[float]) -> None:
        """New entries in ascending order: whole leaves at a time, if all go between two leaves.

        If this fails, the tree is only good to be freed.
        """
        self._check_room(len(members))
        place = self.search(scores[0], members[0])
        beside, slot = self.leaf(place), slot_of(place)
        if 0 < slot < beside.count or place != self.search(scores[-1], members[-1]):
            for index in range(len(members)):
                self.insert(members[index], scores[index])
            return
        first = 0
        while first < len(members):
            leaf = self._add_sibling(beside, Node(True), slot > 0) if self.size else beside
            leaf.fill(members, scores, first)
            for slot in range(leaf.count):
                self._index.add(leaf.key(slot), leaf.id)
            self._count(leaf, leaf.count)
            self.size += leaf.count
            beside, slot, first = leaf, leaf.count, first + leaf.count

    def try_set_score(self, place: int, score: float) -> bool:
        """In place, if the neighbours in its leaf show that its rank stays the same."""
        leaf, slot = self.leaf(place), slot_of(place)
        stays = 0 < slot < leaf.count - 1 and leaf.score(slot - 1) < score < leaf.score(slot + 1)
        if stays:
            leaf.set_score(slot, score)
        return stays

    def remove(self, place: int, count: int) -> int:
        """Up to `count` entries from this place on, as far as its leaf goes. Returns how many."""
        leaf, first = self.leaf(place), slot_of(place)
        count = min(count, leaf.count - first)
        for slot in range(first, first + count):
            self._index.remove(leaf.key(slot), leaf.id)
        leaf.delete(first, first + count)
        self._count(leaf, -count)
        self.size -= count
        self._rebalance(leaf)
        return count

    def remove_between(self, start: int, stop: int) -> None:
        if stop - start > max(self.size // _SWEPT_SHARE, _FEW_ENTRIES):
            stop -= self._remove_whole_leaves(start, stop)
        while start < stop:
            stop -= self.remove(self.place_of(start), stop - start)

    def copies_of_leaves(self) -> Iterator[Node]:
        """In order, for a forked child: no node's reference count is touched."""
        height, node = 0, self._root
        while not node.is_leaf:
            height, node = height + 1, self._child(node, 0)
        waiting = [(self._root.id, height, self.size)]
        while waiting:
            node_id, level, entries = waiting.pop()
            node = Node(level == 0)
            node.assign(block.bytes_at(self._nodes, node_id))
            node.count = entries if node.is_leaf else node.size // 16
            if node.is_leaf:
                yield node
                continue
            for slot in range(node.count - 1, -1, -1):
                entries = node.entries_before(slot + 1) - node.entries_before(slot)
                waiting.append((node.key(slot), level - 1, entries))

    def memory_bytes(self) -> int:
        total = self.own_bytes() + self._index.memory_bytes()
        for node_id in range(len(self._nodes)):
            total += self._node(node_id).memory_bytes()
        return total

    def copy(self) -> "ScoreTree":
        copy = ScoreTree()
        copy._nodes.clear()
        for node_id in range(len(self._nodes)):
            node = self._node(node_id)
            twin = Node(node.is_leaf)
            twin.id, twin.parent = node.id, node.parent
            if node.count:
                twin.append_from(node, 0)
            copy._nodes.append(twin)
        copy._root, copy.size = copy._node(self._root.id), self.size
        copy._index = self._index.copy()
        copy.charge(self.charged_bytes - copy.charged_bytes)
        return copy

    def free_some(self) -> bool:
        del self._nodes[-_FREED_PER_STEP:]
        return self._index.free_some() or len(self._nodes) > _FREED_PER_STEP

    def _node(self, node_id: int) -> Node:
        node: Node = self._nodes[node_id]
        return node

    def _child(self, branch: Node, slot: int) -> Node:
        return self._node(branch.key(slot))

    def _sibling(self, node: Node, step: int) -> Node | None:
        if node.parent < 0:
            return None
        parent = self._node(node.parent)
        slot = parent.slot_of(node) + step
        return self._child(parent, slot) if 0 <= slot < parent.count else None

    def _count_before(self, node: Node, low: int, score: float, member: bytes) -> int:
        """How many slots begin with an earlier entry. The first `low` are taken to."""
        high = node.count
        while low < high:
            middle = (low + high) >> 1
            found = node.score(middle)
            if found < score or (not found > score and self._is_before(node, middle, member)):
                low = middle + 1
            else:
                high = middle
        return low

    def _is_before(self, node: Node, slot: int, member: bytes) -> bool:
        """Branches keep no members, so equal scores are told apart in the leaf."""
        if len(member) == 0:
            return False
        while not node.is_leaf:
            node, slot = self._child(node, slot), 0
        return node.compare_member(slot, member) < 0

    def _check_room(self, count: int) -> None:
        if self.size + count > _MAX_ENTRIES:
            raise MemoryError("a sorted set holds at most 4,294,967,295 members")

    def _make_room(self, member: bytes, score: float) -> int:
        """A full leaf is not split for an entry at its end, so ordered insertions fill leaves."""
        while True:
            place = self.search(score, member)
            leaf, slot = self.leaf(place), slot_of(place)
            if leaf.has_room(len(member)):
                return place
            if 0 < slot < leaf.count:
                self._split(leaf)
                continue
            following = self._sibling(leaf, 1) if slot else None
            if following is None or not following.has_room(len(member)):
                following = self._add_sibling(leaf, Node(True), slot > 0)
            return _place(following, 0)

    def _remove_whole_leaves(self, start: int, stop: int) -> int:
        """With one sweep of the index in place of a lookup for each. Returns how many entries."""
        try:
            is_gone = bytearray(len(self._nodes))
            while start < stop:
                place = self.place_of(start)
                start += self.leaf(place).count - slot_of(place)
                is_gone[self.leaf(place).id] = slot_of(place) == 0 and start <= stop
            # The highest ids first, so that few nodes have to take another's.
            leaves = list(compress(self._nodes, is_gone))[::-1]
        except MemoryError:
            return 0
        self._index.remove_leaves(is_gone)
        size = self.size
        for leaf in leaves:
            self._count(leaf, -leaf.count)
            self.size -= leaf.count
            leaf.delete(0, leaf.count)
        for leaf in leaves:
            self._rebalance(leaf)
        return size - self.size

    def _count(self, node: Node, more_entries: int) -> None:
        """Tell its ancestors that, and its lowest score."""
        while node.parent >= 0:
            parent = self._node(node.parent)
            parent.update_child(node, more_entries)
            node = parent

    def _add_sibling(self, node: Node, new: Node, after: bool) -> Node:
        if node.parent < 0:
            root = Node(False)
            root.insert_child(0, node)
            root.update_child(node, self.size)
            self._register(root)
            self._root, node.parent = root, root.id
        elif not self._node(node.parent).has_room(0):
            self._split(self._node(node.parent))
        parent = self._node(node.parent)
        self._register(new)
        try:
            parent.insert_child(parent.slot_of(node) + after, new)
        except MemoryError:
            self._forget(new)
            raise
        new.parent = parent.id
        return new

    def _split(self, node: Node) -> None:
        upper = Node(node.is_leaf)
        upper.append_from(node, node.count >> 1)
        self._hand_over(node, node.count >> 1, self._add_sibling(node, upper, True))

    def _try_join(self, node: Node | None, following: Node | None) -> bool:
        if node is None or following is None or not node.can_absorb(following):
            return False
        try:
            node.append_from(following, 0)
        except MemoryError:
            return False
        self._hand_over(following, 0, node)
        return True

    def _hand_over(self, node: Node, first: int, heir: Node) -> None:
        """Finish the move of the slots from `first` on, which `heir` has copied."""
        entries = node.entries_before(node.count) - node.entries_before(first)
        self._redirect(node, first, heir.id)
        node.delete(first, node.count)
        self._count(node, -entries)
        self._count(heir, entries)

    def _redirect(self, node: Node, first: int, new_id: int) -> None:
        for slot in range(first, node.count):
            if node.is_leaf:
                self._index.redirect(node.key(slot), node.id, new_id)
            else:
                self._child(node, slot).parent = new_id

    def _rebalance(self, node: Node) -> None:
        """Drop it if it is empty, or join it with a sibling if it is sparse; and so on upwards."""
        while node.parent >= 0 and node.is_sparse():
            if node.count:
                following = self._sibling(node, 1)
                if following is not None and self._try_join(node, following):
                    node = following
                elif not self._try_join(self._sibling(node, -1), node):
                    break
            parent = self._node(node.parent)
            slot = parent.slot_of(node)
            parent.delete(slot, slot + 1)
            self._forget(node)
            self._count(parent, 0)
            node = parent
        while not self._root.is_leaf and self._root.count == 1:
            node, self._root = self._root, self._child(self._root, 0)
            self._root.parent = -1
            self._forget(node)

    def _register(self, node: Node) -> None:
        node.id = len(self._nodes)
        self._nodes.append(node)
        self.charge(8)

    def _forget(self, node: Node) -> None:
        """The last node takes its id, so that a tree that shrinks gives all its memory back."""
        last = self._node(len(self._nodes) - 1)
        if last is not node:
            self._redirect(last, 0, node.id)
            if last.parent >= 0:
                parent = self._node(last.parent)
                parent.set_key(parent.slot_of(last), node.id)
            last.id = node.id
            self._nodes[node.id] = last
        self._nodes.pop()
        self.charge(-8)


def slot_of(place: int) -> int:
    return place & 0xFF


def _place(leaf: Node, slot: int) -> int:
    place = leaf.id
    return place << 8 | slot
