"""Annotations for compiled modules that take the types of `call` and `key` from theirs."""

from typing import TypeAlias

# A parameter whose C type the `.pxd` gives. Cython would take a plain `int` for Python's.
CInt: TypeAlias = int
CBool: TypeAlias = bool
Words: TypeAlias = tuple[bytes, ...]  # a `tuple` there
