# cython: infer_types=True
"""Places in a sorted set: finding those inside a circle or a box."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Final

from coordinator.base.arguments import to_float, to_int
from coordinator.base.c_types import CInt
from coordinator.base.errors import SYNTAX, CommandError, as_text
from coordinator.commands.data.geo import reply_distance, reply_place, to_place, to_unit_m
from coordinator.commands.data.sorted_sets import build_result, get_or_empty
from coordinator.commands.helpers.storing import store_and_log
from coordinator.datatypes import geohash
from coordinator.datatypes.geohash import Area
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call

Options = dict[bytes, int]  # each with the number of words that follow it

_DETAILS: Final = {b"WITHDIST": 0, b"WITHHASH": 0, b"WITHCOORD": 0}
_COMMON: Final = _DETAILS | {b"ANY": 0, b"ASC": 0, b"DESC": 0, b"COUNT": 1}
_RADIUS_STORE: Final = _COMMON | {b"STORE": 1, b"STOREDIST": 1}
_SEARCH: Final = _COMMON | {b"FROMMEMBER": 1, b"FROMLONLAT": 2, b"BYRADIUS": 2, b"BYBOX": 3}
_SEARCH_STORE: Final = _SEARCH | {b"STOREDIST": 0}
_RIVALS: Final = {
    b"FROMMEMBER": b"FROMLONLAT",
    b"FROMLONLAT": b"FROMMEMBER",
    b"BYRADIUS": b"BYBOX",
    b"BYBOX": b"BYRADIUS",
}


class _Search:
    def __init__(self, zset: SortedSet, target: bytes | None = None) -> None:
        self.zset = zset
        self.target = target
        self.stores_distance = False
        self.area = Area()
        self.unit_m = 1.0
        self.order: bytes | None = None
        self.count = 0  # for no limit
        self.seen: set[bytes] = set()  # the names of the options
        # Of the members inside the area, in the order in which they were found.
        self.members: list[bytes] = []
        self.scores: list[float] = []
        self.distances_m: list[float] = []

    def parse(self, words: Sequence[bytes], options: Options) -> None:
        at = 0
        while at < len(words):
            name = words[at] if words[at] in options else words[at].upper()
            end = at + 1 + options.get(name, len(words))
            if end > len(words) or _RIVALS.get(name) in self.seen:
                raise CommandError(SYNTAX)
            self.apply(name, words[at + 1 : end])
            at = end

    def apply(self, name: bytes, words: Sequence[bytes]) -> None:
        self.seen.add(name)
        if name in (b"ASC", b"DESC"):
            self.order = name
        elif name == b"COUNT":
            self.count = to_int(words[0])
            if self.count <= 0:
                raise CommandError("ERR COUNT must be > 0")
        elif name in (b"STORE", b"STOREDIST"):
            self.stores_distance = name == b"STOREDIST"
            self.target = words[0] if words else self.target
        elif name == b"FROMLONLAT":
            self.area.longitude, self.area.latitude = to_place(words[0], words[1])
        elif name == b"FROMMEMBER" and self.zset.length():
            score = self.zset.score(words[0])
            if math.isnan(score):
                raise CommandError("ERR could not decode requested zset member")
            self.area.longitude = geohash.longitude_of(score)
            self.area.latitude = geohash.latitude_of(score)
        elif name == b"BYRADIUS":
            radius = to_float(words[0], "ERR need numeric radius")
            if radius < 0:
                raise CommandError("ERR radius cannot be negative")
            self._set_size(radius, radius, words[1])
        elif name == b"BYBOX":
            width = to_float(words[0], "ERR need numeric width")
            height = to_float(words[1], "ERR need numeric height")
            if width < 0 or height < 0:
                raise CommandError("ERR height or width cannot be negative")
            self._set_size(width / 2, height / 2, words[2])
            self.area.is_round = False

    def run(self) -> list[int]:
        """The results, as indexes of `members`."""
        takes_any = b"ANY" in self.seen
        self._collect(self.count if takes_any else -1)
        results = list(range(len(self.members)))
        if self.order or (self.count and not takes_any):
            results.sort(key=self.distances_m.__getitem__, reverse=self.order == b"DESC")
        return results[: self.count] if self.count else results

    def _set_size(self, half_width: float, half_height: float, unit: bytes) -> None:
        self.unit_m = to_unit_m(unit)
        self.area.half_width_m = half_width * self.unit_m
        self.area.half_height_m = half_height * self.unit_m

    def _collect(self, limit: CInt) -> None:
        lowest: float
        beyond: float
        for lowest, beyond in self.area.score_ranges():
            entries = self.zset.cursor(self.zset.count_below(lowest, False), len(self.zset), False)
            while len(self.members) != limit and entries.advance() and entries.score() < beyond:
                distance_m = self.area.distance_if_inside(entries.score())
                if distance_m >= 0:
                    self.members.append(entries.member())
                    self.scores.append(entries.score())
                    self.distances_m.append(distance_m)


def _radius_keys(argv: Sequence[bytes]) -> Sequence[bytes]:
    pairs = pairwise(argv[5:])
    return [argv[1], *(key for word, key in pairs if word.upper() in (b"STORE", b"STOREDIST"))]


_RADIUS_WRITE: Final = {"find_keys": _radius_keys, "write": True, "flags": "denyoom"}


@command("GEORADIUS", arity=-6, keys=(1, 1, 1), key_flags="RO access, OW update", **_RADIUS_WRITE)
def georadius(call: Call, key: bytes, *words: bytes) -> None:
    """Get or store the members within a distance of a place.

    GEORADIUS key longitude latitude radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH]
        [COUNT count [ANY]] [ASC | DESC] [STORE key] [STOREDIST key]
    """
    _around_place(call, key, words, _RADIUS_STORE)


@command("GEORADIUS_RO", arity=-6, keys=(1, 1, 1), flags="readonly")
def georadius_ro(call: Call, key: bytes, *words: bytes) -> None:
    """Get the members within a distance of a place.

    GEORADIUS_RO key longitude latitude radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH]
        [COUNT count [ANY]] [ASC | DESC]
    """
    _around_place(call, key, words, _COMMON)


@command(
    "GEORADIUSBYMEMBER", arity=-5, keys=(1, 1, 1), key_flags="RO access, OW update", **_RADIUS_WRITE
)
def georadiusbymember(call: Call, key: bytes, *words: bytes) -> None:
    """Get or store the members within a distance of a member.

    GEORADIUSBYMEMBER key member radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH]
        [COUNT count [ANY]] [ASC | DESC] [STORE key] [STOREDIST key]
    """
    _around_member(call, key, words, _RADIUS_STORE)


@command("GEORADIUSBYMEMBER_RO", arity=-5, keys=(1, 1, 1), flags="readonly")
def georadiusbymember_ro(call: Call, key: bytes, *words: bytes) -> None:
    """Get the members within a distance of a member.

    GEORADIUSBYMEMBER_RO key member radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH]
        [COUNT count [ANY]] [ASC | DESC]
    """
    _around_member(call, key, words, _COMMON)


@command("GEOSEARCH", arity=-7, keys=(1, 1, 1), flags="readonly")
def geosearch(call: Call, key: bytes, *words: bytes) -> None:
    """Get the members inside a circle or a box.

    GEOSEARCH key <FROMMEMBER member | FROMLONLAT longitude latitude>
        <BYRADIUS radius <M | KM | FT | MI> | BYBOX width height <M | KM | FT | MI>> [ASC | DESC]
        [COUNT count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]

    Differs: members at the very same distance may come in another order when `COUNT` cuts a
    sorted result short.
    """
    _run(call, _Search(get_or_empty(call, key)), words, _SEARCH)


@command(
    "GEOSEARCHSTORE",
    arity=-8,
    keys=(1, 2, 1),
    key_flags="OW update, RO access",
    write=True,
    flags="denyoom",
)
def geosearchstore(call: Call, target: bytes, key: bytes, *words: bytes) -> None:
    """Store the members inside a circle or a box.

    GEOSEARCHSTORE destination source <FROMMEMBER member | FROMLONLAT longitude latitude>
        <BYRADIUS radius <M | KM | FT | MI> | BYBOX width height <M | KM | FT | MI>> [ASC | DESC]
        [COUNT count [ANY]] [STOREDIST]
    """
    _run(call, _Search(get_or_empty(call, key), target), words, _SEARCH_STORE)


def _around_place(call: Call, key: bytes, words: Sequence[bytes], options: Options) -> None:
    search = _Search(get_or_empty(call, key))
    search.apply(b"FROMLONLAT", words[:2])
    search.apply(b"BYRADIUS", words[2:4])
    _run(call, search, words[4:], options)


def _around_member(call: Call, key: bytes, words: Sequence[bytes], options: Options) -> None:
    search = _Search(get_or_empty(call, key))
    search.apply(b"FROMMEMBER", words[:1])
    # Without the key, Redis does not look at the radius.
    search.apply(b"BYRADIUS", words[1:3] if search.zset.length() else (b"0", b"m"))
    _run(call, search, words[3:], options)


def _run(call: Call, search: _Search, words: Sequence[bytes], options: Options) -> None:
    search.parse(words, options)
    _check(call, search)
    results = search.run()
    if search.target is None:
        _reply(call, search, results)
        return
    if search.stores_distance:
        scores = [search.distances_m[index] / search.unit_m for index in results]
    else:
        scores = [search.scores[index] for index in results]
    stored = build_result(call, [search.members[index] for index in results], scores)
    event = b"geosearchstore" if options is _SEARCH_STORE else b"georadiusstore"
    store_and_log(call, search.target, stored, event)


def _check(call: Call, search: _Search) -> None:
    seen = search.seen
    if search.target is not None and not seen.isdisjoint(_DETAILS):
        what = "GEOSEARCHSTORE" if call.name == "geosearchstore" else "STORE option in GEORADIUS"
        raise CommandError(
            f"ERR {what} is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
        )
    if b"FROMMEMBER" not in seen and b"FROMLONLAT" not in seen:
        raise _one_is_needed(call, "FROMMEMBER or FROMLONLAT")
    if b"BYRADIUS" not in seen and b"BYBOX" not in seen:
        raise _one_is_needed(call, "BYRADIUS and BYBOX")
    if b"ANY" in seen and not search.count:
        raise CommandError("ERR the ANY argument requires COUNT argument")


def _one_is_needed(call: Call, names: str) -> CommandError:
    return CommandError(f"ERR exactly one of {names} can be specified for {as_text(call.argv[0])}")


def _reply(call: Call, search: _Search, results: Sequence[int]) -> None:
    with_distance, with_hash = b"WITHDIST" in search.seen, b"WITHHASH" in search.seen
    with_place = b"WITHCOORD" in search.seen
    call.reply.array(len(results))
    for index in results:
        if with_distance or with_hash or with_place:
            call.reply.array(1 + with_distance + with_hash + with_place)
        call.reply.bulk(search.members[index])
        if with_distance:
            reply_distance(call, search.distances_m[index] / search.unit_m)
        if with_hash:
            call.reply.integer(int(search.scores[index]))
        if with_place:
            reply_place(call, search.scores[index])
