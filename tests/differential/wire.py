"""A client whose replies keep every distinction that RESP2 and RESP3 make."""

from aofd.client import Client


class _Tagged:
    def __repr__(self):
        return f"{type(self).__name__}({super().__repr__()})"


class Status(_Tagged, bytes): ...


class Error(_Tagged, bytes): ...


class Verbatim(_Tagged, bytes): ...


class BigNumber(_Tagged, bytes): ...


class NullArray(_Tagged, tuple): ...


class Set(_Tagged, list): ...


class Push(_Tagged, list): ...


class Map(_Tagged, list):
    """Names and values in turn, as RESP2 has them."""


_LINES = {
    b"+": Status,
    b"-": Error,
    b":": int,
    b",": float,
    b"(": BigNumber,
    b"#": lambda text: text == b"t",
    b"_": lambda text: None,
}
_STRINGS = {b"$": bytes, b"=": Verbatim, b"!": Error}
_AGGREGATES = {b"*": list, b"~": Set, b">": Push, b"%": Map}


class Wire(Client):
    """An error is a reply like any other: `call` returns it."""

    def __init__(self, server, protocol=2):
        super().__init__(server.address)
        if protocol != 2:
            assert isinstance(self.call("HELLO", protocol), Map)

    def read(self):
        line = self._replies.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the server closed the connection")
        kind, text = line[:1], line[1:-2]
        if kind in _LINES:
            return _LINES[kind](text)
        count = int(text)
        if kind in _STRINGS:
            return None if count < 0 else _STRINGS[kind](self._replies.read(count + 2)[:-2])
        if count < 0:
            return NullArray()
        return _AGGREGATES[kind](self.read() for _ in range(count * (2 if kind == b"%" else 1)))
