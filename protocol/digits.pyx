# cython: cdivision=True
"""`digits.py` on raw memory: Python's formatting takes longer than a whole command."""

cdef enum:
    END = 280  # a sign, 20 digits, a point and 255 places fit


cpdef bytes spell(
    bint negative, unsigned long long whole, unsigned long long decimals, unsigned char places
):
    cdef char text[END]
    cdef Py_ssize_t at = END
    if places:
        for _ in range(places):
            at -= 1
            text[at] = <char>(48 + decimals % 10)
            decimals //= 10
        at -= 1
        text[at] = b"."
    while True:
        at -= 1
        text[at] = <char>(48 + whole % 10)
        whole //= 10
        if whole == 0:
            break
    if negative:
        at -= 1
        text[at] = b"-"
    return text[at:END]
