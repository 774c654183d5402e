"""Places in a sorted set: adding and reading them."""

from itertools import takewhile
from typing import Final

from coordinator.base.arguments import to_float
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.sorted_sets import add, get_or_empty
from coordinator.datatypes import geohash
from coordinator.datatypes.geohash import MAX_LATITUDE, MAX_LONGITUDE, Place
from coordinator.datatypes.sorted_set import SortedSet
from coordinator.execution.registry import command
from coordinator.session.call import Call

_UNITS_M: Final = {b"m": 1.0, b"km": 1000.0, b"ft": 0.3048, b"mi": 1609.34}


@command("GEOADD", arity=-5, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom")
def geoadd(call: Call, key: bytes, *words: bytes) -> None:
    """Add places to a sorted set.

    GEOADD key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]
    """
    options = list(takewhile((b"NX", b"XX", b"CH").__contains__, map(bytes.upper, words)))
    if (len(words) - len(options)) % 3 or (b"NX" in options and b"XX" in options):
        raise CommandError(SYNTAX)
    as_zadd = options.copy()
    for at in range(len(options), len(words), 3):
        as_zadd += b"%d" % geohash.to_score(to_place(words[at], words[at + 1])), words[at + 2]
    if add(call, key, tuple(as_zadd), False):
        call.log(b"ZADD", key, *as_zadd)


@command("GEOPOS", arity=-2, keys=(1, 1, 1), flags="readonly")
def geopos(call: Call, key: bytes, *members: bytes) -> None:
    """Get the longitude and latitude of members.

    GEOPOS key [member [member ...]]
    """
    zset = get_or_empty(call, key)
    call.reply.array(len(members))
    for member in members:
        place = place_of(zset, member)
        if place is None:
            call.reply.null_array()
        else:
            reply_place(call, place)


@command("GEOHASH", arity=-2, keys=(1, 1, 1), flags="readonly")
def geohash_(call: Call, key: bytes, *members: bytes) -> None:
    """Get the standard geohashes of members.

    GEOHASH key [member [member ...]]
    """
    zset = get_or_empty(call, key)
    places = (place_of(zset, member) for member in members)
    call.reply.bulks([None if place is None else geohash.to_text(place) for place in places])


@command("GEODIST", arity=-4, keys=(1, 1, 1), flags="readonly")
def geodist(call: Call, key: bytes, first: bytes, second: bytes, *unit: bytes) -> None:
    """Get the distance between two members.

    GEODIST key member1 member2 [M | KM | FT | MI]
    """
    if len(unit) > 1:
        raise CommandError(SYNTAX)
    unit_m = to_unit_m(unit[0]) if unit else 1.0
    zset = get_or_empty(call, key)
    one, other = place_of(zset, first), place_of(zset, second)
    if one is None or other is None:
        call.reply.null()
    else:
        reply_distance(call, geohash.distance_m(one, other) / unit_m)


def to_place(longitude: bytes, latitude: bytes) -> Place:
    place = Place(to_float(longitude), to_float(latitude))
    if abs(place.longitude) > MAX_LONGITUDE or abs(place.latitude) > MAX_LATITUDE:
        raise CommandError(
            f"ERR invalid longitude,latitude pair {place.longitude:f},{place.latitude:f}"
        )
    return place


def to_unit_m(name: bytes) -> float:
    unit_m = _UNITS_M.get(name.lower())
    if unit_m is None:
        raise CommandError("ERR unsupported unit provided. please use M, KM, FT, MI")
    return unit_m


def place_of(zset: SortedSet, member: bytes) -> Place | None:
    score = zset.scores.get(member)
    return None if score is None else geohash.from_score(score)


def reply_place(call: Call, place: Place) -> None:
    call.reply.array(2)
    for degrees in place:
        text = (b"%.17f" % degrees).rstrip(b"0").removesuffix(b".")
        call.reply.spelled_double(text)


def reply_distance(call: Call, distance: float) -> None:
    call.reply.bulk(b"%.4f" % distance)
