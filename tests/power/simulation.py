"""Replays a journal of changes to one folder, and says what a power cut could leave at each step.

Nothing is promised that POSIX does not: a file's sync keeps its bytes and size but not its name,
and unsynced changes to names may survive in any combination. A rename is atomic.
"""

import itertools
import os

_SECTOR_BYTES = 32  # far smaller than a real one, so that small frames are torn in many places
_MAX_COMBINED_CHANGES = 5


class Unsynced:
    """A list of changes, of which a first part is known to be on the disk."""

    def __init__(self):
        self.changes = []
        self.synced_count = 0

    @property
    def synced(self):
        return self.changes[: self.synced_count]

    @property
    def unsynced(self):
        return self.changes[self.synced_count :]


class File(Unsynced):
    """A change is `(offset, data)`, or `(size, None)` for a cut."""

    def __init__(self, data=b""):
        super().__init__()
        self._first = data

    def after(self, fate, chance):
        data = bytearray(self._first)
        for offset, written in self.synced + fate(self.unsynced, chance):
            data += bytes(max(0, offset - len(data)))
            if written is None:
                del data[offset:]
            else:
                data[offset : offset + len(written)] = written
        return bytes(data)


class Spool(File):
    """It is never synced, so a new draw at each step would make every image a new one."""

    def __init__(self):
        super().__init__()
        self._drawn = {}

    def after(self, fate, chance):
        key = fate, len(self.changes)
        if key not in self._drawn:
            self._drawn[key] = super().after(fate, chance)
        return self._drawn[key]


class Subfolder:
    """Redis's log folder, which aofd may only rename."""

    def __init__(self, path):
        self._files = tuple(sorted((each.name, each.read_bytes()) for each in path.iterdir()))

    def after(self, fate, chance):
        return self._files


def keep(changes, chance):
    return changes


def drop(changes, chance):
    return []


def tear(changes, chance):
    """The changes up to some byte of one of them."""
    if not changes:
        return []
    *before, (offset, data) = changes[: chance.randint(1, len(changes))]
    return [*before, (offset, data and data[: chance.randrange(len(data))])]


def zero(changes, chance):
    """The file has grown, but none of the data has arrived."""
    return [(offset + len(data), b"") if data else (offset, data) for offset, data in changes]


def forget_cuts(changes, chance):
    """Data has overwritten what a cut should have removed, up to some write."""
    writes = [(offset, data) for offset, data in changes if data is not None]
    return writes[: chance.randint(0, len(writes))]


def scatter(changes, chance):
    """The file has grown, and most of its sectors have arrived. A cut may have been forgotten."""
    kept = []
    for offset, data in changes:
        pieces = [(offset, data)]
        if data:
            kept.append((offset + len(data), b""))
            starts = range(0, len(data), _SECTOR_BYTES)
            pieces = [(offset + at, data[at : at + _SECTOR_BYTES]) for at in starts]
        kept += [piece for piece in pieces if chance.random() < 0.8]
    return kept


FATES = (keep, drop, zero, forget_cuts, tear, tear, scatter, scatter)


class SimulatedFolder:
    """Starts as the real folder is now. An image maps each name to bytes, or to a subfolder's."""

    def __init__(self, path):
        self._path = os.path.realpath(path)
        self._first = {
            each.name: Subfolder(each) if each.is_dir() else File(each.read_bytes())
            for each in path.iterdir()
            if not each.name.startswith(".")
        }
        self._by_inode = {(path / name).stat().st_ino: node for name, node in self._first.items()}
        self._names = Unsynced()  # a change maps names to nodes, or to None
        self._running_syncs = {}

    def apply(self, entry):
        match entry:
            case ("create", path, inode):
                self._by_inode[inode] = Spool() if path.endswith(".spool") else File()
                self._change({path: self._by_inode[inode]})
            case ("write", inode, offset, data):
                self._by_inode[inode].changes.append((offset, data))
            case ("cut", inode, size):
                self._by_inode[inode].changes.append((size, None))
            case ("rename", source, target):
                self._change({source: None, target: self._node(source)})
            case ("link", source, target):
                self._change({target: self._node(source)})
            case ("remove", path):
                self._change({path: None} if self._node(path) else {})
            case ("sync", inode, token):
                self._begin_sync(self._by_inode[inode], token)
            case ("sync-folder", path, token):
                self._begin_sync(self._names if path == self._path else Unsynced(), token)
            case ("synced", token):
                target, count = self._running_syncs.pop(token, (Unsynced(), 0))
                target.synced_count = max(target.synced_count, count)
            case _:
                raise ValueError(entry)

    def intact(self):
        """The image if nothing is lost."""
        return {name: node.after(keep, None) for name, node in self._listing(self._names.changes)}

    def images(self, chance):
        """What a power cut could leave now."""
        for changes in _some_subsets(self._names.unsynced, chance):
            listing = self._listing(self._names.synced + list(changes))
            for fate in FATES:
                by_node = {node: node.after(fate, chance) for _, node in listing}
                yield {name: by_node[node] for name, node in listing}

    def _begin_sync(self, target, token):
        self._running_syncs[token] = (target, len(target.changes))

    def _change(self, nodes_by_path):
        inside = {
            os.path.basename(path): node
            for path, node in nodes_by_path.items()
            if os.path.dirname(path) == self._path
        }
        if inside:
            self._names.changes.append(inside)

    def _node(self, path):
        listing = dict(self._listing(self._names.changes))
        return listing.get(os.path.basename(path)) if os.path.dirname(path) == self._path else None

    def _listing(self, changes):
        nodes = dict(self._first)
        for change in changes:
            nodes |= change
        return [(name, node) for name, node in nodes.items() if node is not None]


def _some_subsets(changes, chance):
    if len(changes) <= _MAX_COMBINED_CHANGES:
        choices = itertools.product([False, True], repeat=len(changes))
    else:
        choices = [[False] * len(changes), [True] * len(changes)]
        choices += [[chance.random() < 0.5 for _ in changes] for _ in range(30)]
    return (itertools.compress(changes, choice) for choice in choices)
