"""Reads an `array("d")`. In a compiled build `doubles.pyx` gives its memory, unboxed."""

from array import array


def view_of(numbers: "array[float]") -> "array[float]":
    """Valid until the array changes its size."""
    return numbers
