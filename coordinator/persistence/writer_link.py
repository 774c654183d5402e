# cython: annotation_typing=False
"""The conversation with whichever writer is alive. It does no I/O of its own.

The link remembers all that a writer must know: the log, the place in it, the unwritten frames and
the unanswered orders. So a writer can die at any moment, and its successor is simply told again.
"""

import sys
from collections import deque
from collections.abc import Callable

from coordinator.persistence.resend_buffer import Feed
from protocol import messages
from protocol.marks import LogPosition
from protocol.messages import Close, Create, Frame, Install, LogFile, Message, Open, SetAside
from protocol.runtime.bus import Peer

Order = Open | Create | Install | SetAside | Close
# Takes the cause of the order's failure, which is empty on success.
Done = Callable[[str], None]


class WriterLink:
    def __init__(self, name: str, epoch: int, send: Callable[[Peer, Message], bool]) -> None:
        self.peer: Peer | None = None
        self.fenced = False  # `peer` has let go of all that it did before
        self.feed = Feed()
        self.file: LogFile | None = None  # the log that frames go to
        self.written = LogPosition(0, 0)
        self.synced_number = 0  # as a writer of this epoch has reported it
        self.write_error = ""  # the writer is trying again
        self.lost = ""  # why there is no log any more; only a rewrite ends this
        self.lost_at_close = ""  # what `lost` was when the log was last closed
        self.orders: deque[tuple[Order, Done | None]] = deque()  # the first is with the writer
        self._name = name
        self._epoch = epoch
        self._send_to = send
        self._newest_peer_ns = 0
        self._policy: messages.Configure | None = None
        self._synced = LogPosition(0, 0)
        self._torn_at: LogPosition | None = None  # what follows this place is a crash's tail
        self._is_open = False  # in this writer
        self._asked = False
        self._sync_wanted = 0  # up to this frame
        self._sync_asked = 0
        self._last_sent = 0

    @property
    def takes_frames(self) -> bool:
        """Whether there is a log, or about to be one, that replies must wait for."""
        takes = self.file is not None or bool(self.lost)
        for order, _ in self.orders:
            if not isinstance(order, SetAside):
                takes = not isinstance(order, Close)
        return takes

    def has_synced(self, number: int) -> bool:
        """Whether a log that is to stay in use has all up to that frame on the disk."""
        return self.file is not None and self.synced_number >= number and not self.awaits(Close)

    @property
    def last_number(self) -> int:
        """Of the last frame that the log has or is owed."""
        newest = self.feed.newest()
        return max(self.written.number, 0 if newest is None else newest.number)

    def awaits(self, kind: type[Order]) -> bool:
        return any(isinstance(order, kind) for order, _ in self.orders)

    def open(self, file: LogFile, written: LogPosition, synced: LogPosition, done: Done) -> None:
        """Go on with the log that was loaded."""
        self.file, self.written, self._synced, self._torn_at = file, written, synced, written
        self.order(self._open_order(), done)

    def order(self, order: Order, done: Done | None = None) -> None:
        self.orders.append((order, done))
        self._advance()

    def configure(self, policy: messages.Configure) -> None:
        if policy != self._policy:
            self._policy = policy
            if self.fenced:
                self._send(policy)

    def publish(self, frame: Frame) -> None:
        if self.takes_frames:
            self.feed.add(frame)
            self._advance()

    def sync(self, number: int) -> None:
        """Have all up to that frame synced at once, whatever the policy."""
        self._sync_wanted = max(self._sync_wanted, number)
        self._advance()

    def ping(self) -> None:
        if self.fenced:
            self._send(messages.Ping())

    def receive(self, peer: Peer, message: Message) -> None:
        if peer != self.peer or isinstance(message, messages.Hello):
            if peer.started_ns >= self._newest_peer_ns:
                self._meet(peer)
        elif self.fenced and isinstance(message, messages.Progress):
            self._progressed(message)
        elif self.fenced:
            self._hear(message)
        elif isinstance(message, messages.Fenced) and message.epoch == self._epoch:
            self._resume()
        self._advance()

    def _meet(self, peer: Peer) -> None:
        self.peer, self._newest_peer_ns = peer, peer.started_ns
        self.fenced = self._is_open = self._asked = False
        self._send(messages.Fence())

    def _resume(self) -> None:
        self.fenced = True
        if self._policy is not None:
            self._send(self._policy)

    def _progressed(self, progress: messages.Progress) -> None:
        self.written = LogPosition(progress.written_number, progress.written_offset)
        self.feed.acknowledge(progress.written_number)
        if progress.synced_offset:
            self.synced_number = progress.synced_number
            if progress.synced_offset != self._synced.offset:
                self._synced = LogPosition(progress.synced_number, progress.synced_offset)

    def _hear(self, message: Message) -> None:
        match message:
            case messages.Resend(number):
                self.feed.rewind(number)
                self._last_sent, self._sync_asked = number, 0
            case messages.WriteFailed(cause):
                self.write_error = cause
            case messages.Opened(file, written):
                self._opened(file, written)
            case messages.LogLost(cause):
                self.file, self.lost, self.write_error, self._is_open = None, cause, "", False
                if self._asked and isinstance(self.orders[0][0], Open):
                    self._answered(cause)
            case messages.InstallFailed(cause) | messages.SetAsideDone(cause):
                self._answered(cause)
            case messages.Closed(cause):
                self.lost_at_close = self.lost
                self.file, self.lost, self.write_error, self._is_open = None, "", "", False
                self.feed = Feed()
                self._answered(cause)

    def _opened(self, file: LogFile, written: LogPosition) -> None:
        if file != self.file:
            self._synced, self.synced_number = written, written.number
            self._torn_at, self.write_error, self.lost = None, "", ""
        self.file, self.written, self._is_open = file, written, True
        self.feed.rewind(written.number)
        self._last_sent, self._sync_asked = written.number, 0
        self._answered("")

    def _answered(self, cause: str) -> None:
        _, done = self.orders.popleft()
        self._asked = False
        if not self.orders and not self.takes_frames:
            self.feed = Feed()
        if done is not None:
            done(cause)

    def _advance(self) -> None:
        if not self.fenced or self._asked:
            return
        # An install goes first: the last writer may have renamed, and then the old log is gone.
        first = self.orders[0][0] if self.orders else None
        if self.file is not None and not self._is_open and not isinstance(first, (Open, Install)):
            self.orders.appendleft((self._open_order(), None))
        # A frame that followed an install's residual into the old log would be in no new one.
        if self._is_open and not (self.orders and self.awaits(Install)):
            self._send_frames(everything=isinstance(first, Close))
        if self.orders and self.fenced:
            self._asked = True
            if isinstance(self.orders[0][0], Open):
                self.write_error = ""  # This writer finds out for itself.
            self._send(self.orders[0][0])

    def _send_frames(self, everything: bool) -> None:
        for frame in self.feed.take(sys.maxsize) if everything else self.feed.take():
            self._last_sent = frame.number
            self._send(frame)
        if max(self._sync_asked, self.synced_number) < min(self._sync_wanted, self._last_sent):
            self._sync_asked = self._last_sent
            self._send(messages.Sync())

    def _open_order(self) -> Open:
        assert self.file is not None
        return Open(
            self._name, self.file, self.written, self._synced, self.written == self._torn_at
        )

    def _send(self, message: Message) -> None:
        if self.peer is not None and not self._send_to(self.peer, message):
            self.peer, self.fenced = None, False
