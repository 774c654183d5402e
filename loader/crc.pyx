"""The CRC-32 of a part of a buffer, without making an object of that part.

In a log of one-command frames, slicing the buffer and calling zlib cost over 0.2 µs a frame.
"""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory

from zlib import crc32

cdef enum:
    LONG_BYTES = 512  # from here on, zlib makes up for the call

# What a byte adds to the checksum when 0 to 7 more bytes follow it. A CRC is linear, so eight
# bytes can be looked up independently.
cdef unsigned int SHARE[8][256]
for following in range(8):
    for byte in range(256):
        zeros = bytes(following + 1)
        SHARE[following][byte] = crc32(bytes([byte]) + zeros[1:]) ^ crc32(zeros)


cdef long long of_range(
    const unsigned char* view, long long start, long long end, unsigned int value
) except -1:
    if end - start >= LONG_BYTES:
        return crc32(PyMemoryView_FromMemory(<char*>view + start, end - start, PyBUF_READ), value)
    cdef unsigned int state = ~value
    cdef const unsigned char* at = view + start
    while view + end - at >= 8:
        state = (
            SHARE[3][at[4]] ^ SHARE[2][at[5]] ^ SHARE[1][at[6]] ^ SHARE[0][at[7]]
            ^ SHARE[7][at[0] ^ (state & 255)]
            ^ SHARE[6][at[1] ^ (state >> 8 & 255)]
            ^ SHARE[5][at[2] ^ (state >> 16 & 255)]
            ^ SHARE[4][at[3] ^ (state >> 24)]
        )
        at += 8
    while at < view + end:
        state = SHARE[0][at[0] ^ (state & 255)] ^ (state >> 8)
        at += 1
    return <unsigned int>~state
