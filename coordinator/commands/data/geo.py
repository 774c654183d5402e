# cython: infer_types=True
"""Places in a sorted set: adding and reading them."""

import math
from typing import Final

from coordinator.base.arguments import is_option, to_float
from coordinator.base.errors import SYNTAX, CommandError
from coordinator.commands.data.sorted_sets import add, get_or_empty
from coordinator.datatypes import geohash
from coordinator.execution.registry import command
from coordinator.session.call import Call
from protocol.memory import integers
from protocol.numbers import format_fixed

_UNITS_M: Final = {b"m": 1.0, b"km": 1000.0, b"ft": 0.3048, b"mi": 1609.34}


@command("GEOADD", arity=-5, keys=(1, 1, 1), key_flags="RW update", write=True, flags="denyoom")
def geoadd(call: Call, key: bytes, *words: bytes) -> None:
    """Add places to a sorted set.

    GEOADD key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]
    """
    as_zadd = []
    for word in words:
        if not (is_option(word, b"NX") or is_option(word, b"XX") or is_option(word, b"CH")):
            break
        as_zadd.append(word.upper())
    if (len(words) - len(as_zadd)) % 3 or (b"NX" in as_zadd and b"XX" in as_zadd):
        raise CommandError(SYNTAX)
    for at in range(len(as_zadd), len(words), 3):
        longitude, latitude = to_place(words[at], words[at + 1])
        as_zadd += integers.to_text(geohash.to_score(longitude, latitude)), words[at + 2]
    if add(call, key, tuple(as_zadd), False):
        call.log_words([b"ZADD", key, *as_zadd])


@command("GEOPOS", arity=-2, keys=(1, 1, 1), flags="readonly")
def geopos(call: Call, key: bytes, *members: bytes) -> None:
    """Get the longitude and latitude of members.

    GEOPOS key [member [member ...]]
    """
    zset = get_or_empty(call, key)
    call.reply.array(len(members))
    for member in members:
        score = zset.score(member)
        if math.isnan(score):
            call.reply.null_array()
        else:
            reply_place(call, score)


@command("GEOHASH", arity=-2, keys=(1, 1, 1), flags="readonly")
def geohash_(call: Call, key: bytes, *members: bytes) -> None:
    """Get the standard geohashes of members.

    GEOHASH key [member [member ...]]
    """
    zset = get_or_empty(call, key)
    call.reply.array(len(members))
    for member in members:
        score = zset.score(member)
        call.reply.bulk(None if math.isnan(score) else geohash.to_text(score))


@command("GEODIST", arity=-4, keys=(1, 1, 1), flags="readonly")
def geodist(call: Call, key: bytes, first: bytes, second: bytes, *unit: bytes) -> None:
    """Get the distance between two members.

    GEODIST key member1 member2 [M | KM | FT | MI]
    """
    if len(unit) > 1:
        raise CommandError(SYNTAX)
    unit_m = to_unit_m(unit[0]) if unit else 1.0
    zset = get_or_empty(call, key)
    one, other = zset.score(first), zset.score(second)
    if math.isnan(one) or math.isnan(other):
        call.reply.null()
        return
    distance_m = geohash.distance_m(
        geohash.longitude_of(one),
        geohash.latitude_of(one),
        geohash.longitude_of(other),
        geohash.latitude_of(other),
    )
    reply_distance(call, distance_m / unit_m)


def to_place(longitude_text: bytes, latitude_text: bytes) -> tuple[float, float]:
    longitude, latitude = to_float(longitude_text), to_float(latitude_text)
    if abs(longitude) > geohash.MAX_LONGITUDE or abs(latitude) > geohash.MAX_LATITUDE:
        raise CommandError(f"ERR invalid longitude,latitude pair {longitude:f},{latitude:f}")
    return longitude, latitude


def to_unit_m(name: bytes) -> float:
    unit_m = _UNITS_M.get(name) or _UNITS_M.get(name.lower())
    if unit_m is None:
        raise CommandError("ERR unsupported unit provided. please use M, KM, FT, MI")
    return unit_m


def reply_place(call: Call, score: float) -> None:
    call.reply.array(2)
    call.reply.spelled_double(_spell_degrees(geohash.longitude_of(score)))
    call.reply.spelled_double(_spell_degrees(geohash.latitude_of(score)))


def reply_distance(call: Call, distance: float) -> None:
    call.reply.bulk(format_fixed(distance, 4))


def _spell_degrees(degrees: float) -> bytes:
    text = format_fixed(degrees, 17)
    return text.rstrip(b"0").removesuffix(b".") if text.endswith(b"0") else text
