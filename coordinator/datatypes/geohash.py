# cython: annotation_typing=False, cdivision=True
"""Places on the Earth as scores of a sorted set, and the scores that a search must look at.

A score is a geohash: the bits of a place's column and row in a grid, taken in turn. So each cell
of a coarser grid is one range of scores.
"""

import math
from typing import Final

MAX_LONGITUDE: Final = 180.0
MAX_LATITUDE: Final = 85.05112878  # where the square Mercator map ends

_GRID_BITS: Final = 26
_EARTH_RADIUS_M: Final = 6372797.560856
_HALF_EQUATOR_M: Final = 20037726.37
_RADIANS_PER_DEGREE: Final = math.pi / 180
_NAN: Final = float("nan")
_BASE32: Final = b"0123456789bcdefghjkmnpqrstuvwxyz"
# East and north of the centre's cell. Unsorted results come in this order.
_NEIGHBOURS: Final = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
# Of 64 bits: all; every other one; every other pair; and so on.
_ALL: Final = 0xFFFFFFFFFFFFFFFF
_ONES: Final = 0x5555555555555555
_TWOS: Final = 0x3333333333333333
_FOURS: Final = 0x0F0F0F0F0F0F0F0F
_EIGHTS: Final = 0x00FF00FF00FF00FF
_SIXTEENS: Final = 0x0000FFFF0000FFFF
_LOW_HALF: Final = 0x00000000FFFFFFFF


def to_score(longitude: float, latitude: float) -> int:
    return _interleave(
        _cell(longitude, MAX_LONGITUDE, _GRID_BITS), _cell(latitude, MAX_LATITUDE, _GRID_BITS)
    )


def longitude_of(score: float) -> float:
    """The middle of the score's cell. Any score gives some place: ZADD can store any."""
    return _middle(_gather(_as_bits(score) >> 1), MAX_LONGITUDE)


def latitude_of(score: float) -> float:
    return _middle(_gather(_as_bits(score)), MAX_LATITUDE)


def to_text(score: float) -> bytes:
    """The standard geohash, whose rows reach the poles. Its last letter carries nothing."""
    code = _interleave(
        _cell(longitude_of(score), MAX_LONGITUDE, _GRID_BITS),
        _cell(latitude_of(score), 90, _GRID_BITS),
    )
    letters = bytearray(b"00000000000")
    for index in range(10):
        letters[index] = _BASE32[(code >> (47 - 5 * index)) & 31]
    return bytes(letters)


def distance_m(longitude: float, latitude: float, to_longitude: float, to_latitude: float) -> float:
    """By the haversine formula."""
    across = math.sin((to_longitude * _RADIANS_PER_DEGREE - longitude * _RADIANS_PER_DEGREE) / 2)
    first, second = latitude * _RADIANS_PER_DEGREE, to_latitude * _RADIANS_PER_DEGREE
    if across == 0:
        return _EARTH_RADIUS_M * abs(second - first)
    along = math.sin((second - first) / 2)
    squared = along * along + math.cos(first) * math.cos(second) * across * across
    return 2 * _EARTH_RADIUS_M * math.asin(min(math.sqrt(squared), 1.0))


class Area:
    """A box around a centre, or the circle inside that box."""

    def __init__(self) -> None:
        self.longitude = self.latitude = 0.0
        self.half_width_m = self.half_height_m = 0.0
        self.is_round = True

    def distance_if_inside(self, score: float) -> float:
        """From the centre, in metres; negative for a place outside."""
        longitude, latitude = longitude_of(score), latitude_of(score)
        if self.is_round:
            distance = distance_m(self.longitude, self.latitude, longitude, latitude)
            return distance if distance <= self.half_width_m else -1
        if (
            distance_m(self.longitude, latitude, self.longitude, self.latitude) > self.half_height_m
            or distance_m(longitude, latitude, self.longitude, latitude) > self.half_width_m
        ):
            return -1
        return distance_m(self.longitude, self.latitude, longitude, latitude)

    def score_ranges(self) -> list[tuple[float, float]]:
        """Up to nine cells that cover the area, each as its first score and the next cell's."""
        rise = self.half_height_m / _EARTH_RADIUS_M / _RADIANS_PER_DEGREE
        poleward = self.latitude - rise if self.latitude < 0 else self.latitude + rise
        narrowing = math.cos(poleward * _RADIANS_PER_DEGREE) if math.isfinite(rise) else _NAN
        run = self.half_width_m / _EARTH_RADIUS_M / narrowing / _RADIANS_PER_DEGREE
        bits = self._grid_bits()
        if bits > 1 and not (
            _is_covered(self.longitude, run, MAX_LONGITUDE, bits)
            and _is_covered(self.latitude, rise, MAX_LATITUDE, bits)
        ):
            bits -= 1
        shift = 2 * (_GRID_BITS - bits)
        ranges = []
        for east, north in _NEIGHBOURS:
            column = _neighbour(self.longitude, run, MAX_LONGITUDE, bits, east)
            row = _neighbour(self.latitude, rise, MAX_LATITUDE, bits, north)
            if column >= 0 and row >= 0:
                cell = _interleave(column, row)
                scores = float(cell << shift), float((cell + 1) << shift)
                if bits > 1 or scores not in ranges:  # In a grid of two, both ways lead to one.
                    ranges.append(scores)
        return ranges

    def _grid_bits(self) -> int:
        """A grid whose cells are somewhat larger than the area."""
        reach_m = self.half_width_m
        if not self.is_round:
            reach_m = math.sqrt(reach_m * reach_m + self.half_height_m * self.half_height_m)
        if reach_m == 0:
            return _GRID_BITS
        bits = -1
        while reach_m < _HALF_EQUATOR_M:
            reach_m *= 2
            bits += 1
        # Cells get narrow towards the poles.
        bits -= (abs(self.latitude) > 66) + (abs(self.latitude) > 80)
        return max(1, min(bits, _GRID_BITS))


# An axis runs from `-limit` to `limit` degrees, in 2**bits cells.


def _cell(degrees: float, limit: float, bits: int) -> int:
    return int((degrees + limit) / (2 * limit) * (1 << bits))


def _edge(cell: int, limit: float, bits: int) -> float:
    """Where a cell begins."""
    return -limit + float(cell) / (1 << bits) * (2 * limit)


def _middle(cell: int, limit: float) -> float:
    return min((_edge(cell, limit, _GRID_BITS) + _edge(cell + 1, limit, _GRID_BITS)) / 2, limit)


def _is_covered(centre: float, reach: float, limit: float, bits: int) -> bool:
    """Whether the centre's cell and its two neighbours hold all within `reach` of it."""
    cell, mask = _cell(centre, limit, bits), (1 << bits) - 1
    return not (
        _edge((cell - 1) & mask, limit, bits) > centre - reach
        or _edge(((cell + 1) & mask) + 1, limit, bits) < centre + reach
    )


def _neighbour(centre: float, reach: float, limit: float, bits: int, step: int) -> int:
    """The cell that is `step` from the centre's, or -1 if it is out of `reach`."""
    cell = _cell(centre, limit, bits)
    if step == 0:
        return cell
    if bits > 1 and step < 0 and _edge(cell, limit, bits) < centre - reach:
        return -1
    if bits > 1 and step > 0 and _edge(cell + 1, limit, bits) > centre + reach:
        return -1
    return (cell + step) & ((1 << bits) - 1)


def _as_bits(score: float) -> int:
    """As a processor converts it: a negative one wraps around, and too large a one is 0."""
    if score >= 2.0**64:
        return 0
    if score >= 0:
        return int(score)
    magnitude = int(min(-score, 2.0**63))
    return (_ALL - magnitude + 1) & _ALL


def _interleave(column: int, row: int) -> int:
    return _spread(column) << 1 | _spread(row)


def _spread(bits: int) -> int:
    """Put a zero before each of 32 bits."""
    bits = (bits | bits << 16) & _SIXTEENS
    bits = (bits | bits << 8) & _EIGHTS
    bits = (bits | bits << 4) & _FOURS
    bits = (bits | bits << 2) & _TWOS
    return (bits | bits << 1) & _ONES


def _gather(bits: int) -> int:
    """The reverse of `_spread`, whatever stands in place of the zeros."""
    bits &= _ONES
    bits = (bits | bits >> 1) & _TWOS
    bits = (bits | bits >> 2) & _FOURS
    bits = (bits | bits >> 4) & _EIGHTS
    bits = (bits | bits >> 8) & _SIXTEENS
    return (bits | bits >> 16) & _LOW_HALF
