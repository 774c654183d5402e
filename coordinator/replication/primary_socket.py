"""A connection to a primary or to another node. Neither connecting nor sending stops the loop."""

import mmap
import socket
import threading
from collections.abc import Callable
from typing import Final

from coordinator.network.poller import Poller
from protocol.runtime.disk import describe
from protocol.settings import SettingError, Settings

_READ_BYTES: Final = 256 * 1024
_TLS_RECORD_BYTES: Final = 16 * 1024  # A read gives no more than one.
_MAX_UNSENT_BYTES: Final = 1024 * 1024
# For all reads, as a new block of this size costs three system calls. Unused, it takes no memory.
_INPUT: Final = memoryview(mmap.mmap(-1, _READ_BYTES, mmap.MAP_PRIVATE))


class PrimarySocket:
    """Each method but `close` raises OSError."""

    def __init__(
        self, poller: Poller, address: tuple[str, int], settings: Settings, timeout_s: float
    ) -> None:
        self.is_readable = False
        self.local_address = ""
        self._poller = poller
        self._socket: socket.socket | None = None
        # A failure is its cause: an error that is kept and raised is a cycle, which would leak.
        self._outcome: list[socket.socket | str] = []
        self.is_reading = False
        self._unsent = b""
        self._reads = 1  # in one turn
        self._would_block: tuple[type[OSError], ...] = (BlockingIOError,)
        self._timeout_s = timeout_s  # for connecting
        # Looking a name up has no form that does not block.
        threading.Thread(target=self._connect, args=(address, settings), daemon=True).start()

    def is_connected(self) -> bool:
        if self._socket is None and self._outcome:
            outcome = self._outcome.pop()
            if isinstance(outcome, str):
                raise OSError(outcome)
            self._socket = outcome
            self.local_address = "{}:{}".format(*outcome.getsockname())
        return self._socket is not None

    def set_reading(self, wanted: bool) -> None:
        """While it is not read, the primary's output buffer takes the stream."""
        if self._socket is not None and wanted != self.is_reading:
            self.is_reading, self.is_readable = wanted, False
            if wanted:
                self._poller.watch(self._socket.fileno(), self._on_readable)
            else:
                self._poller.unwatch(self._socket.fileno())

    def read_with(self, on_readable: Callable[[], None]) -> None:
        assert self._socket is not None
        self.is_reading = True
        self._poller.watch(self._socket.fileno(), on_readable)

    def receive(self) -> bytes:
        assert self._socket is not None
        self.is_readable = False
        size_bytes, reads = 0, self._reads
        try:
            while reads and (count := self._socket.recv_into(_INPUT[size_bytes:])):
                size_bytes, reads = size_bytes + count, reads - 1
            if not size_bytes:
                raise ConnectionResetError("it has closed the connection")
        except self._would_block:
            pass
        return bytes(_INPUT[:size_bytes])

    def send(self, data: bytes) -> None:
        """What does not fit goes out with the next."""
        assert self._socket is not None
        if len(self._unsent) > _MAX_UNSENT_BYTES:
            raise ConnectionError("it reads nothing")
        self._unsent += data
        try:  # noqa: SIM105 - `suppress` is slow, and this runs once a frame
            self._unsent = self._unsent[self._socket.send(self._unsent) :]
        except self._would_block:
            pass

    def close(self) -> None:
        self.set_reading(False)
        if self._socket is not None:
            self._socket.close()

    def _on_readable(self) -> None:
        self.is_readable = True

    def _connect(self, address: tuple[str, int], settings: Settings) -> None:
        try:
            sock = socket.create_connection(address, self._timeout_s)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            sock = self._with_tls(sock, settings) if settings.tls_replication else sock
            sock.setblocking(False)
            self._outcome.append(sock)
        except OSError as error:
            self._outcome.append(describe(error))
        except (SettingError, ValueError) as error:  # The latter is for a malformed host name.
            self._outcome.append(str(error))

    def _with_tls(self, sock: socket.socket, settings: Settings) -> socket.socket:
        import ssl  # OpenSSL takes megabytes, which a server without TLS is spared.

        from protocol.tls.contexts import client_context, explain

        self._would_block = (ssl.SSLWantReadError, ssl.SSLWantWriteError)
        self._reads = _READ_BYTES // _TLS_RECORD_BYTES
        try:
            return client_context(settings).wrap_socket(sock)
        except ssl.SSLError as error:
            raise OSError(f"the TLS handshake has failed: {explain(error)}") from None
