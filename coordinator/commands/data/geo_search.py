"""Places in a sorted set: finding those inside a circle or a box."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from operator import attrgetter
from typing import Final, NamedTuple

from coordinator.base.arguments import to_float, to_int
from coordinator.base.errors import SYNTAX, CommandError, as_text
from coordinator.commands.data.geo import place_of, reply_distance, reply_place, to_place, to_unit_m
from coordinator.commands.data.sorted_sets import get_or_empty
from coordinator.commands.helpers.storing import log_result, store
from coordinator.datatypes.geohash import Area, Place, from_score
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call

# Each option with the number of words that follow it.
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
_BATCH_SIZE: Final = 256
_NOWHERE: Final = Place(0, 0)


class _Match(NamedTuple):
    member: bytes
    score: float
    place: Place
    distance_m: float


@dataclass
class _Search:
    zset: SortedSet
    target: bytes | None = None
    stores_distance: bool = False
    centre: Place = _NOWHERE
    half_width_m: float = 0
    half_height_m: float = 0
    unit_m: float = 1
    order: bytes | None = None
    count: int | None = None
    seen: set[bytes] = field(default_factory=set)  # the names of the options

    def parse(self, words: Sequence[bytes], options: dict[bytes, int]) -> None:
        at = 0
        while at < len(words):
            name = words[at].upper()
            end = at + 1 + options.get(name, len(words))
            if end > len(words) or _RIVALS.get(name) in self.seen:
                raise CommandError(SYNTAX)
            self.apply(name, *words[at + 1 : end])
            at = end

    def apply(self, name: bytes, *words: bytes) -> None:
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
            self.centre = to_place(*words)
        elif name == b"FROMMEMBER" and self.zset:
            centre = place_of(self.zset, words[0])
            if centre is None:
                raise CommandError("ERR could not decode requested zset member")
            self.centre = centre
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

    def matches(self) -> list[_Match]:
        takes_any = b"ANY" in self.seen
        found = list(islice(self._inside(), self.count if takes_any else None))
        if self.order or (self.count and not takes_any):
            found.sort(key=attrgetter("distance_m"), reverse=self.order == b"DESC")
        return found[: self.count]

    def _set_size(self, half_width: float, half_height: float, unit: bytes) -> None:
        self.unit_m = to_unit_m(unit)
        self.half_width_m, self.half_height_m = half_width * self.unit_m, half_height * self.unit_m

    def _inside(self) -> Iterator[_Match]:
        area = Area(self.centre, self.half_width_m, self.half_height_m, b"BYBOX" not in self.seen)
        for scores in area.score_ranges():
            first, stop = (self.zset.count_below(float(score)) for score in scores)
            # In batches, so that ANY does not pay for the whole cell.
            for start in range(first, stop, _BATCH_SIZE):
                batch = self.zset.between(start, min(start + _BATCH_SIZE, stop))
                for member, score in zip(*batch, strict=True):
                    place = from_score(score)
                    if (distance_m := area.distance_if_inside(place)) is not None:
                        yield _Match(member, score, place, distance_m)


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


def _around_place(
    call: Call, key: bytes, words: Sequence[bytes], options: dict[bytes, int]
) -> None:
    search = _Search(get_or_empty(call, key))
    search.apply(b"FROMLONLAT", *words[:2])
    search.apply(b"BYRADIUS", *words[2:4])
    _run(call, search, words[4:], options)


def _around_member(
    call: Call, key: bytes, words: Sequence[bytes], options: dict[bytes, int]
) -> None:
    search = _Search(get_or_empty(call, key))
    search.apply(b"FROMMEMBER", words[0])
    # Without the key, Redis does not look at the radius.
    search.apply(b"BYRADIUS", *(words[1:3] if search.zset else (b"0", b"m")))
    _run(call, search, words[3:], options)


def _run(call: Call, search: _Search, words: Sequence[bytes], options: dict[bytes, int]) -> None:
    search.parse(words, options)
    _check(call, search)
    matches = search.matches()
    if search.target is None:
        _reply(call, search, matches)
        return
    if search.stores_distance:
        result = SortedSet({match.member: match.distance_m / search.unit_m for match in matches})
    else:
        result = SortedSet({match.member: match.score for match in matches})
    event = b"geosearchstore" if options is _SEARCH_STORE else b"georadiusstore"
    if store(call, search.target, result, event):
        log_result(call, search.target, result)


def _check(call: Call, search: _Search) -> None:
    if search.target is not None and search.seen & _DETAILS.keys():
        what = "GEOSEARCHSTORE" if call.name == "geosearchstore" else "STORE option in GEORADIUS"
        raise CommandError(
            f"ERR {what} is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
        )
    name = as_text(call.argv[0])
    if not search.seen & {b"FROMMEMBER", b"FROMLONLAT"}:
        raise CommandError(
            f"ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for {name}"
        )
    if not search.seen & {b"BYRADIUS", b"BYBOX"}:
        raise CommandError(f"ERR exactly one of BYRADIUS and BYBOX can be specified for {name}")
    if b"ANY" in search.seen and search.count is None:
        raise CommandError("ERR the ANY argument requires COUNT argument")


def _reply(call: Call, search: _Search, matches: list[_Match]) -> None:
    details = search.seen & _DETAILS.keys()
    call.reply.array(len(matches))
    for match in matches:
        if details:
            call.reply.array(1 + len(details))
        call.reply.bulk(match.member)
        if b"WITHDIST" in details:
            reply_distance(call, match.distance_m / search.unit_m)
        if b"WITHHASH" in details:
            call.reply.integer(int(match.score))
        if b"WITHCOORD" in details:
            reply_place(call, match.place)
