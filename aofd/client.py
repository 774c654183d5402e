"""A small blocking RESP2 client, for the tools that talk to a running server."""

import contextlib
import os
import socket
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

if TYPE_CHECKING:
    from ssl import SSLContext

Argument = bytes | str | int | float


class ReplyError(Exception):
    """An error reply. The message is the server's text, with its code first."""

    @property
    def code(self) -> str:
        return str(self).partition(" ")[0]


class Tls(NamedTuple):
    """How to reach a server over TLS. Without a CA file or folder, the system's are trusted."""

    ca_cert_file: str = ""
    ca_cert_dir: str = ""
    cert_file: str = ""  # the client's own
    key_file: str = ""
    key_password: str = ""
    server_name: str = ""  # that the server's certificate must have; by default its host
    verify: bool = True

    def __repr__(self) -> str:
        return f"Tls(ca_cert_file={self.ca_cert_file!r}, cert_file={self.cert_file!r})"

    def context(self) -> "SSLContext":
        """Raises OSError, with the name of a file that cannot be used."""
        import ssl

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if not self.verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        elif self.ca_cert_file or self.ca_cert_dir:
            with _blaming(self.ca_cert_file or self.ca_cert_dir, "no certificate in PEM format"):
                context.load_verify_locations(self.ca_cert_file or None, self.ca_cert_dir or None)
        else:
            context.load_default_certs()
        if self.cert_file:
            files = " and ".join(filter(None, (self.cert_file, self.key_file)))
            with _blaming(files, "not a certificate and its unencrypted key in PEM format"):
                context.load_cert_chain(self.cert_file, self.key_file or None, self.key_password)
        return context


class Address(NamedTuple):
    port: int = 6379
    host: str = "127.0.0.1"
    unixsocket: str = ""
    password: str = ""
    username: str = ""
    tls: Tls | None = None  # not for a Unix socket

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
            if self.address.username:
                self.call("AUTH", self.address.username, self.address.password)
            elif self.address.password:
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

    def read(self, read_string: Callable[[int], object] | None = None) -> Any:
        """The next reply. An error reply is returned, not raised.

        `read_string` is given each string's size, and takes it with `read_bytes` as it sees fit.
        """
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
            return [self.read(read_string) for _ in range(number)]
        string = (read_string or self.read_bytes)(number)
        self.read_bytes(2)
        return string

    def read_bytes(self, size: int) -> bytes:
        data = self._replies.read(size)
        if len(data) < size:
            raise ConnectionError("the server closed the connection")
        return data

    def info(self, *sections: str) -> dict[str, str]:
        lines = self.call("INFO", *sections).decode(errors="replace").split("\r\n")
        return dict(line.split(":", 1) for line in lines if ":" in line and line[0] != "#")

    def config(self, name: str) -> str:
        """The value of one directive; empty if the server does not know it."""
        reply = self.call("CONFIG", "GET", name)
        return os.fsdecode(reply[1]) if reply else ""


def encode(command: Sequence[Argument]) -> bytes:
    words = [word if isinstance(word, bytes) else os.fsencode(str(word)) for word in command]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)


@contextlib.contextmanager
def _blaming(files: str, bad_content: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = bad_content if hasattr(error, "library") else error.strerror  # from OpenSSL?
        raise OSError(f"cannot use {files}: {cause}") from None


def _connect_tcp(address: Address, timeout_s: float | None) -> socket.socket:
    tls = address.tls
    context = tls and tls.context()
    connection = socket.create_connection((address.host, address.port), timeout_s)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if tls and context:
        return context.wrap_socket(connection, server_hostname=tls.server_name or address.host)
    return connection


def _connect(address: Address, timeout_s: float | None) -> socket.socket:
    if not address.unixsocket:
        return _connect_tcp(address, timeout_s)
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(timeout_s)
    try:
        connection.connect(address.unixsocket)
    except OSError:
        connection.close()
        raise
    return connection
