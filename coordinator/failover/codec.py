"""Named tuples as JSON, for etcd, heartbeats and the state file. What is read is checked first."""

import functools
import json
import math
import typing
from typing import Any, TypeVar

T = TypeVar("T")


def encode(value: tuple[Any, ...]) -> bytes:
    return json.dumps(_plain(value), separators=(",", ":")).encode()


def decode(kind: type[T], data: bytes) -> T:
    """Raises ValueError with the cause. Fields that a later version has added are left out."""
    try:
        return typing.cast(T, _typed(kind, json.loads(data), "it"))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        raise ValueError("it is not JSON") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "_fields"):
        return {name: _plain(each) for name, each in zip(value._fields, value, strict=True)}
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


_field_types = functools.cache(typing.get_type_hints)


def _typed(kind: Any, value: Any, name: str) -> Any:
    if type(value) is kind and _is_sound(value):
        return value
    if hasattr(kind, "_fields") and type(value) is dict:
        fields = _field_types(kind).items()
        return kind(*[_typed(each, value.get(field), f"`{field}`") for field, each in fields])
    if typing.get_origin(kind) is tuple and type(value) is list:
        return tuple([_typed(typing.get_args(kind)[0], each, name) for each in value])
    raise ValueError(f"{name} is missing or malformed")


def _is_sound(value: object) -> bool:
    if isinstance(value, str):  # These go into logs and `INFO` as they are.
        return value.isascii() and value.isprintable() and not set(value) & set(" ,=")
    return not isinstance(value, float) or math.isfinite(value)
