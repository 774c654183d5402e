"""The coordinator's half of one rewrite: diffs, the "!" handshake and the residual. No I/O."""

from collections.abc import Callable

from coordinator.persistence.resend_buffer import ResendBuffer
from protocol.messages import DiffsStopped, Frame, Hello, Message, Spooled, StopDiffs
from protocol.runtime import failpoints


class Diffs:
    def __init__(self, base_number: int, send: Callable[[Message], None]) -> None:
        self.backlog = ResendBuffer()
        self._send = send
        self._flowing = False
        self._stopped = False
        self._last_sent = base_number

    def publish(self, frame: Frame) -> None:
        self.backlog.add(frame)
        self._send_due()

    def receive(self, message: Message) -> None:
        if isinstance(message, Hello):
            self._flowing = not self._stopped
        elif isinstance(message, Spooled):
            self.backlog.acknowledge(message.number)
        elif isinstance(message, StopDiffs):
            failpoints.reach("coordinator.before-handshake")
            self._flowing, self._stopped = False, True
            self._send(DiffsStopped(self._last_sent))
        self._send_due()

    def residual(self, last_in_file: int) -> list[Frame]:
        self.backlog.acknowledge(last_in_file)
        return self.backlog.frames()

    def _send_due(self) -> None:
        if self._flowing:
            for frame in self.backlog.take():
                self._last_sent = frame.number
                self._send(frame)
