cimport cython
from libc cimport math
from libc.stdint cimport int64_t, uint64_t

cdef double MAX_LONGITUDE, MAX_LATITUDE
cdef double _EARTH_RADIUS_M, _HALF_EQUATOR_M, _RADIANS_PER_DEGREE, _NAN
cdef int _GRID_BITS
cdef bytes _BASE32
cdef tuple _NEIGHBOURS
cdef uint64_t _ALL, _ONES, _TWOS, _FOURS, _EIGHTS, _SIXTEENS, _LOW_HALF

cpdef uint64_t to_score(double longitude, double latitude) noexcept
cpdef double longitude_of(double score) noexcept
cpdef double latitude_of(double score) noexcept
@cython.locals(code=uint64_t, letters=bytearray, index=int)
cpdef bytes to_text(double score)
@cython.locals(across=double, along=double, first=double, second=double, squared=double)
cpdef double distance_m(
    double longitude, double latitude, double to_longitude, double to_latitude
) noexcept


@cython.final
cdef class Area:
    cdef public double longitude, latitude, half_width_m, half_height_m
    cdef public bint is_round

    cpdef double distance_if_inside(self, double score) noexcept
    @cython.locals(
        rise=double,
        run=double,
        poleward=double,
        narrowing=double,
        bits=int,
        shift=int,
        east=int,
        north=int,
        column=int64_t,
        row=int64_t,
        cell=uint64_t,
    )
    cpdef list score_ranges(self)
    @cython.locals(reach_m=double, bits=int)
    cdef int _grid_bits(self) noexcept


cdef int64_t _cell(double degrees, double limit, int bits) noexcept
cdef double _edge(int64_t cell, double limit, int bits) noexcept
cdef double _middle(int64_t cell, double limit) noexcept
@cython.locals(cell=int64_t, mask=int64_t)
cdef bint _is_covered(double centre, double reach, double limit, int bits) noexcept
@cython.locals(cell=int64_t)
cdef int64_t _neighbour(double centre, double reach, double limit, int bits, int step) noexcept
@cython.locals(magnitude=uint64_t)
cdef uint64_t _as_bits(double score) noexcept
cdef uint64_t _interleave(uint64_t column, uint64_t row) noexcept
cdef uint64_t _spread(uint64_t bits) noexcept
cdef uint64_t _gather(uint64_t bits) noexcept
