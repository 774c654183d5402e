"""Places on the Earth as scores of a sorted set, and the scores that a search must look at.

A score is a geohash: the bits of a place's column and row in a grid, taken in turn. So each cell
of a coarser grid is one range of scores.
"""

import math
from collections.abc import Iterator
from typing import Final, NamedTuple

MAX_LONGITUDE: Final = 180.0
MAX_LATITUDE: Final = 85.05112878  # where the square Mercator map ends

_GRID_BITS: Final = 26
_EARTH_RADIUS_M: Final = 6372797.560856
_HALF_EQUATOR_M: Final = 20037726.37
_RADIANS_PER_DEGREE: Final = math.pi / 180
_BASE32: Final = b"0123456789bcdefghjkmnpqrstuvwxyz"
# East and north of the centre's cell. Unsorted results come in this order.
_NEIGHBOURS: Final = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Place(NamedTuple):
    longitude: float
    latitude: float


class _Axis(NamedTuple):
    limit: float

    def cell(self, degrees: float, bits: int) -> int:
        return int((degrees + self.limit) / (2 * self.limit) * (1 << bits))

    def edge(self, cell: int, bits: int) -> float:
        """Where a cell begins."""
        return -self.limit + cell / (1 << bits) * (2 * self.limit)

    def middle(self, cell: int) -> float:
        degrees = (self.edge(cell, _GRID_BITS) + self.edge(cell + 1, _GRID_BITS)) / 2
        return min(degrees, self.limit)

    def reaches(self, cell: int, bits: int, low: float, high: float) -> bool:
        """Whether a cell and its two neighbours cover from `low` to `high`."""
        before, after = (cell - 1) % (1 << bits), (cell + 1) % (1 << bits)
        return not (self.edge(before, bits) > low or self.edge(after + 1, bits) < high)

    def needed(self, cell: int, bits: int, low: float, high: float) -> dict[int, int]:
        """The cell and those of its neighbours that `low` and `high` fall in, by direction."""
        cells = {0: cell}
        if bits < 2 or not self.edge(cell, bits) < low:
            cells[-1] = (cell - 1) % (1 << bits)
        if bits < 2 or not self.edge(cell + 1, bits) > high:
            cells[1] = (cell + 1) % (1 << bits)
        return cells


_COLUMNS: Final = _Axis(MAX_LONGITUDE)
_ROWS: Final = _Axis(MAX_LATITUDE)


def to_score(place: Place, rows: _Axis = _ROWS) -> int:
    column = _COLUMNS.cell(place.longitude, _GRID_BITS)
    return _interleave(column, rows.cell(place.latitude, _GRID_BITS))


def from_score(score: float) -> Place:
    """The middle of the score's cell. Any score gives some place: ZADD can store any."""
    bits = f"{int(min(max(score, -(2**63)), 2**64)) % 2**64:064b}"
    return Place(_COLUMNS.middle(int(bits[::2], 2)), _ROWS.middle(int(bits[1::2], 2)))


def to_text(place: Place) -> bytes:
    """The standard geohash, whose rows reach the poles. Its last letter carries nothing."""
    code = to_score(place, _Axis(90.0))
    return bytes(_BASE32[(code >> shift) & 31] for shift in range(47, 0, -5)) + b"0"


def distance_m(one: Place, other: Place) -> float:
    """By the haversine formula."""
    across = math.sin((math.radians(other.longitude) - math.radians(one.longitude)) / 2)
    first, second = math.radians(one.latitude), math.radians(other.latitude)
    if across == 0:
        return _EARTH_RADIUS_M * abs(second - first)
    along = math.sin((second - first) / 2)
    squared = along * along + math.cos(first) * math.cos(second) * across * across
    return 2 * _EARTH_RADIUS_M * math.asin(min(math.sqrt(squared), 1))


class Area(NamedTuple):
    """A box around a centre, or the circle inside that box."""

    centre: Place
    half_width_m: float
    half_height_m: float
    is_round: bool

    def distance_if_inside(self, place: Place) -> float | None:
        if self.is_round:
            distance = distance_m(self.centre, place)
            return distance if distance <= self.half_width_m else None
        corner = Place(self.centre.longitude, place.latitude)
        if (
            distance_m(corner, self.centre) > self.half_height_m
            or distance_m(place, corner) > self.half_width_m
        ):
            return None
        return distance_m(self.centre, place)

    def score_ranges(self) -> Iterator[tuple[int, int]]:
        """Up to nine cells that cover the area, each as its first score and the next cell's."""
        longitude, latitude = self.centre
        west_east, south_north = self._bounds()
        bits = self._grid_bits()
        if bits > 1 and not (
            _COLUMNS.reaches(_COLUMNS.cell(longitude, bits), bits, *west_east)
            and _ROWS.reaches(_ROWS.cell(latitude, bits), bits, *south_north)
        ):
            bits -= 1
        columns = _COLUMNS.needed(_COLUMNS.cell(longitude, bits), bits, *west_east)
        rows = _ROWS.needed(_ROWS.cell(latitude, bits), bits, *south_north)
        cells = (
            _interleave(columns[east], rows[north])
            for east, north in _NEIGHBOURS
            if east in columns and north in rows
        )
        shift = 2 * (_GRID_BITS - bits)
        for cell in dict.fromkeys(cells):
            yield cell << shift, (cell + 1) << shift

    def _bounds(self) -> tuple[tuple[float, float], tuple[float, float]]:
        longitude, latitude = self.centre
        rise = self.half_height_m / _EARTH_RADIUS_M / _RADIANS_PER_DEGREE
        poleward = math.radians(latitude - rise if latitude < 0 else latitude + rise)
        narrowing = math.cos(poleward) if math.isfinite(poleward) else math.nan
        run = self.half_width_m / _EARTH_RADIUS_M / narrowing / _RADIANS_PER_DEGREE
        return (longitude - run, longitude + run), (latitude - rise, latitude + rise)

    def _grid_bits(self) -> int:
        """A grid whose cells are somewhat larger than the area."""
        reach_m = self.half_width_m
        if not self.is_round:
            reach_m = math.hypot(self.half_width_m, self.half_height_m)
        if reach_m == 0:
            return _GRID_BITS
        bits = -1
        while reach_m < _HALF_EQUATOR_M:
            reach_m *= 2
            bits += 1
        # Cells get narrow towards the poles.
        bits -= (abs(self.centre.latitude) > 66) + (abs(self.centre.latitude) > 80)
        return max(1, min(bits, _GRID_BITS))


def _interleave(column: int, row: int) -> int:
    # Binary digits that are read in base 4 get a zero bit between each two.
    return int(f"{column:b}", 4) << 1 | int(f"{row:b}", 4)
