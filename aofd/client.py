"""A small blocking RESP2 client, for the tools that talk to a running server."""

import os
import socket
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

Argument = bytes | str | int | float


class ReplyError(Exception):
    """An error reply. The message is the server's text, with its code first."""

    @property
    def code(self) -> str:
        return str(self).partition(" ")[0]


class Address(NamedTuple):
    port: int = 6379
    host: str = "127.0.0.1"
    unixsocket: str = ""
    password: str = ""

    def __repr__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return self.unixsocket or f"{host}:{self.port}"


class Client:
    """One connection. Strings come back as bytes; a lost or silent server raises OSError."""

    def __init__(self, address: Address | int, timeout_s: float | None = 30) -> None:
        """Connect to an address, or to a port on this machine."""
        self.address = Address(address) if isinstance(address, int) else address
        self.socket = _connect(self.address, timeout_s)
        self._replies = self.socket.makefile("rb")
        try:
            if self.address.password:
                self.call("AUTH", self.address.password)
        except (OSError, ReplyError):
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._replies.close()
        self.socket.close()

    def call(self, *command: Argument) -> Any:
        """Run one command and return its reply, or raise its ReplyError."""
        self.send(*command)
        reply = self.read()
        if isinstance(reply, ReplyError):
            raise reply
        return reply

    def pipeline(self, commands: Iterable[Sequence[Argument]]) -> list[Any]:
        """Send the commands at once and return their replies, errors among them."""
        requests = [encode(command) for command in commands]
        self.socket.sendall(b"".join(requests))
        return [self.read() for _ in requests]

    def send(self, *command: Argument) -> None:
        self.socket.sendall(encode(command))

    def read(self) -> Any:
        """The next reply. An error reply is returned, not raised."""
        line = self._replies.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the server closed the connection")
        kind, text = line[:1], line[1:-2]
        if kind == b"+":
            return text
        if kind == b"-":
            return ReplyError(text.decode(errors="replace"))
        if kind not in b":$*" or not text.removeprefix(b"-").isdigit():
            raise ConnectionError("the answer is not in the Redis protocol")
        number = int(text)
        if kind == b":":
            return number
        if number < 0:
            return None
        if kind == b"*":
            return [self.read() for _ in range(number)]
        data = self._replies.read(number + 2)
        if len(data) < number + 2:
            raise ConnectionError("the server closed the connection")
        return data[:-2]

    def info(self, *sections: str) -> dict[str, str]:
        lines = self.call("INFO", *sections).decode(errors="replace").splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line and line[0] != "#")

    def config(self, name: str) -> str:
        """The value of one directive; empty if the server does not know it."""
        reply = self.call("CONFIG", "GET", name)
        return os.fsdecode(reply[1]) if reply else ""


def encode(command: Sequence[Argument]) -> bytes:
    words = [word if isinstance(word, bytes) else os.fsencode(str(word)) for word in command]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)


def _connect(address: Address, timeout_s: float | None) -> socket.socket:
    if not address.unixsocket:
        connection = socket.create_connection((address.host, address.port), timeout_s)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(timeout_s)
    try:
        connection.connect(address.unixsocket)
    except OSError:
        connection.close()
        raise
    return connection
