"""TLS over a non-blocking socket, for an event loop that is level-triggered.

OpenSSL works on memory, so a request or a reply takes one system call, as it does in plain text.
No call leaves anything readable in that memory: if there is more, the socket says so.
"""

import contextlib
import os
import socket
import ssl
from typing import Final

from protocol.buffer import Buffer

_RECORD_BYTES: Final = 16 * 1024  # the most that one holds
_CHUNK_BYTES: Final = 4 * _RECORD_BYTES
_SEND_BYTES: Final = 16 * _CHUNK_BYTES  # in one call, so that a long reply holds nobody up


class TlsStream:
    """The context says which end this is. A broken connection or bad data raises OSError.

    While `backlog` is not empty, wait until the socket is writable and repeat the last call.
    """

    def __init__(
        self, sock: socket.socket, context: ssl.SSLContext, server_name: str | None = None
    ) -> None:
        self.backlog = b""  # encrypted, but not yet taken by the socket
        self.ended = False  # the peer will send no more
        self._socket = sock
        self._fd = sock.fileno()
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        is_server = context.protocol == ssl.PROTOCOL_TLS_SERVER
        self.session = context.wrap_bio(self._incoming, self._outgoing, is_server, server_name)

    def handshake(self) -> bool:
        """Go on with it, and return whether it is done. A client calls this first, unprompted."""
        data = b""
        with contextlib.suppress(BlockingIOError):
            data = self._socket.recv(_CHUNK_BYTES, socket.MSG_PEEK)
            self.ended = not data
        if self.ended:
            raise ConnectionResetError("the connection was closed during the TLS handshake")
        self._incoming.write(data)
        try:
            self.session.do_handshake()
        except ssl.SSLWantReadError:
            return False
        finally:
            # A request that came right behind the handshake stays in the socket.
            if used_bytes := len(data) - len(self._incoming.read()):
                self._socket.recv(used_bytes)
            self._flush()  # after a failure, the alert that tells the peer why
        return True

    def receive(self) -> bytes:
        """What has arrived, which may be nothing. Look at `ended` afterwards."""
        incoming, parts = self._incoming, []
        try:
            self.ended = not incoming.write(os.read(self._fd, _CHUNK_BYTES))
            while incoming.pending and not self.ended:
                part = self.session.read(_RECORD_BYTES)
                self.ended = not part
                parts.append(part)
        except (BlockingIOError, ssl.SSLWantReadError):
            pass
        return b"".join(parts)

    def send(self, output: Buffer, limit: int) -> int:
        """Take up to `limit` leading bytes out of `output`, and return how many."""
        taken, limit = 0, min(limit, _SEND_BYTES)
        if self.backlog or not limit:
            self._flush()
        while taken < limit and not self.backlog:
            chunk = output.take_first(min(limit - taken, _CHUNK_BYTES))
            taken += len(chunk)
            while chunk:
                chunk = chunk[self.session.write(chunk) :]
            self._flush()
        return taken

    def shut_down(self) -> None:
        """Tell the peer that nothing was cut off, if the socket takes that now."""
        with contextlib.suppress(OSError):
            try:
                self.session.unwrap()
            finally:
                self._flush()

    def _flush(self) -> None:
        if data := self.backlog + self._outgoing.read():
            try:
                self.backlog = data[os.write(self._fd, data) :]
            except BlockingIOError:
                self.backlog = data
