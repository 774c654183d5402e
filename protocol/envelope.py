# cython: annotation_typing=False
"""A message's bytes: a length, a msgpack header of that length, and a raw body if it has one."""

import struct
from typing import Any, Final, get_args

import msgpack

from protocol.marks import LogPosition
from protocol.messages import Hello, LogFile, Message, new_tuple


class Layout:
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        self.name: str = kind.__name__
        self.has_body = "body" in kind._fields
        self.nested = [
            (index, nested)
            for index, annotation in enumerate(kind.__annotations__.values())
            for nested in (LogPosition, LogFile)
            if annotation is nested or nested in get_args(annotation)
        ]


BY_KIND: Final = {kind: Layout(kind) for kind in get_args(Message)}
BY_NAME: Final = {layout.name: layout for layout in BY_KIND.values()}
LENGTH_BYTES: Final = 8

pack_length: Final = struct.Struct("<Q").pack
unpack_length: Final = struct.Struct("<Q").unpack_from
pack: Final = msgpack.Packer(unicode_errors="surrogateescape").pack
unpack: Final = msgpack.unpackb


def encode(epoch: int, message: Message) -> bytes:
    layout = BY_KIND[type(message)]
    fields: list[Any] = [layout.name, epoch, *message]
    body = fields.pop() if layout.has_body else b""
    header = pack(fields)
    return b"".join((pack_length(len(header)), header, body))


def decode(data: bytes) -> tuple[int, Message]:
    """The sender's epoch and the message. Lists arrive as tuples."""
    if not data:
        return 0, Hello()  # ZeroMQ sends this by itself, at each connect
    end = LENGTH_BYTES + unpack_length(data)[0]
    header = unpack(data[LENGTH_BYTES:end], use_list=False, unicode_errors="surrogateescape")
    layout, fields = BY_NAME[header[0]], list(header[2:])
    if layout.has_body:
        fields.append(data[end:])
    for index, nested in layout.nested:
        if fields[index] is not None:
            fields[index] = nested(*fields[index])
    return header[1], new_tuple(layout.kind, fields)
