# cython: annotation_typing=False
"""The conversation with whichever writer is alive. It does no I/O of its own.

The link remembers all that a writer must know: the log, the position in it, the unwritten frames
and the unanswered requests. So a writer can die at any moment, and its successor is told again.
"""

import sys
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import Final

from coordinator.base.states import transition
from coordinator.persistence.resend_buffer import ResendBuffer
from protocol import messages
from protocol.marks import LogPosition
from protocol.messages import Close, Create, Frame, Install, LogFile, Message, Open, SetAside
from protocol.runtime.bus import Peer

Request = Open | Create | Install | SetAside | Close
# Takes the cause of the request's failure, which is empty on success.
Done = Callable[[str], None]

_MAX_DISPLACED: Final = 8
# A batch is copied once more at each end, which costs a larger frame more than its own message.
_MAX_BATCHED_FRAME_BYTES: Final = 16 * 1024
_BATCH_BYTES: Final = 256 * 1024


class LinkState(Enum):
    DISCONNECTED = auto()
    FENCING = auto()  # the writer has yet to let go of all that it did before
    CLOSED = auto()  # it has no log open
    OPEN = auto()  # it takes frames
    CLOSED_WAITING = auto()  # as the two above, with a request that it has not answered
    OPEN_WAITING = auto()


DISCONNECTED: Final = LinkState.DISCONNECTED
FENCING: Final = LinkState.FENCING
CLOSED: Final = LinkState.CLOSED
OPEN: Final = LinkState.OPEN
CLOSED_WAITING: Final = LinkState.CLOSED_WAITING
OPEN_WAITING: Final = LinkState.OPEN_WAITING

_TRANSITIONS: Final = {
    DISCONNECTED: {FENCING},
    FENCING: {DISCONNECTED, CLOSED},
    CLOSED: {DISCONNECTED, FENCING, CLOSED_WAITING},
    OPEN: {DISCONNECTED, FENCING, CLOSED, OPEN_WAITING},
    CLOSED_WAITING: {DISCONNECTED, FENCING, CLOSED, OPEN},
    OPEN_WAITING: {DISCONNECTED, FENCING, CLOSED, OPEN, CLOSED_WAITING},
}


class WriterLink:
    def __init__(
        self, name: str, epoch: Callable[[], int], send: Callable[[Peer, Message], bool]
    ) -> None:
        self.state = DISCONNECTED
        self.peer: Peer | None = None
        self.unwritten = ResendBuffer()
        self.file: LogFile | None = None  # the log that frames go to
        self.written = LogPosition(0, 0)
        self.synced_number = 0  # as a writer of this epoch has reported it
        self.spooled_number = 0  # up to here, the spool has all that is not written
        self.write_error = ""  # the writer is trying again
        self.lost = ""  # why there is no log any more; only a rewrite ends this
        self.lost_at_close = ""  # what `lost` was when the log was last closed
        self.requests: deque[tuple[Request, Done | None]] = deque()  # only the first is sent
        self._name = name
        self._epoch = epoch
        self._send_to = send
        self._displaced: deque[Peer] = deque(maxlen=_MAX_DISPLACED)
        self._fences = 0
        self._policy: messages.Configure | None = None
        self._synced = LogPosition(0, 0)
        self._torn_at: LogPosition | None = None  # what follows this position is a crash's tail
        self._sync_wanted = 0  # up to this frame
        self._sync_requested = 0
        self._last_sent = 0
        self._is_gathering = False

    def is_connected(self) -> bool:
        return self.state is not DISCONNECTED and self.state is not FENCING

    def takes_frames(self) -> bool:
        """Whether there is a log, or about to be one, that replies must wait for."""
        takes = self.file is not None or bool(self.lost)
        if self.requests:
            for request, _ in self.requests:
                if not isinstance(request, SetAside):
                    takes = not isinstance(request, Close)
        return takes

    def is_appending(self) -> bool:
        """Whether frames go to the log in the ordinary way, with nothing else under way."""
        return self.state is OPEN and not self.requests and not self.write_error

    def kept_number(self) -> int:
        """Of the last frame that a start would load if all processes were killed now."""
        written_number = self.written[0]
        return max(written_number, self.spooled_number)

    def has_synced(self, number: int) -> bool:
        """Whether a log that is to stay in use has all up to that frame on the disk."""
        return self.file is not None and self.synced_number >= number and not self.awaits(Close)

    def last_number(self) -> int:
        """Of the last frame that the log has or is owed."""
        newest = self.unwritten.newest()
        return max(self.written.number, 0 if newest is None else newest.number)

    def awaits(self, kind: type[Request]) -> bool:
        return any(isinstance(request, kind) for request, _ in self.requests)

    def open(self, file: LogFile, written: LogPosition, synced: LogPosition, done: Done) -> None:
        """Go on with the log that was loaded."""
        self.file, self.written, self._synced, self._torn_at = file, written, synced, written
        self.request(self._open_request(), done)

    def request(self, request: Request, done: Done | None = None) -> None:
        self.requests.append((request, done))
        self.flush()

    def configure(self, policy: messages.Configure) -> None:
        if policy != self._policy:
            self._policy = policy
            if self.is_connected():
                self._send(policy)

    def publish(self, frame: Frame, gather: bool = False) -> None:
        """With `gather` it is sent at the next `flush`, or with the first thing that is."""
        if self.takes_frames():
            self.unwritten.add(frame)
            self._is_gathering = gather
            self._advance()

    def flush(self) -> None:
        self._is_gathering = False
        self._advance()

    def sync(self, number: int) -> None:
        """Have all up to that frame synced at once, whatever the policy."""
        self._sync_wanted = max(self._sync_wanted, number)
        self.flush()

    def ping(self) -> None:
        """A dead writer's `Hello` can come after its successor's. A failed send shows that."""
        self._send(messages.Ping())
        while self.peer is None and self._displaced:
            self._fence(self._displaced.pop())

    def receive(self, peer: Peer, message: Message) -> None:
        if self.peer is None or isinstance(message, messages.Hello):
            self._fence(peer)
        elif peer != self.peer:
            return
        elif self.state is FENCING:
            if isinstance(message, messages.Fenced) and message == (self._epoch(), self._fences):
                self._enter(CLOSED)
                if self._policy is not None:
                    self._send(self._policy)
        elif isinstance(message, messages.Progress):
            self._progressed(message)
        else:
            self._handle(message)
        self._advance()

    def _fence(self, peer: Peer) -> None:
        if self.peer is not None and self.peer != peer:
            self._displaced.append(self.peer)
        self.peer = peer
        self._enter(FENCING)
        self._fences += 1
        self._send(messages.Fence(self._fences))

    def _enter(self, state: LinkState) -> None:
        self.state = transition(_TRANSITIONS, self.state, state)

    def _progressed(self, progress: messages.Progress) -> None:
        self.written = LogPosition(progress.written_number, progress.written_offset)
        self.unwritten.acknowledge(progress.written_number)
        if progress.synced_offset:
            self.synced_number = progress.synced_number
            if progress.synced_offset != self._synced.offset:
                self._synced = LogPosition(progress.synced_number, progress.synced_offset)

    def _handle(self, message: Message) -> None:
        match message:
            case messages.Resend(number):
                self._rewind(number)
            case messages.WriteFailed(cause):
                self.write_error = cause
            case messages.Opened(file, written):
                self._opened(file, written)
            case messages.LogLost(cause):
                self.file, self.lost, self.write_error = None, cause, ""
                is_waiting = self.state in (OPEN_WAITING, CLOSED_WAITING)
                self._enter(CLOSED_WAITING if is_waiting else CLOSED)
                if is_waiting and isinstance(self.requests[0][0], Open):
                    self._answered(cause, CLOSED)
            case messages.InstallFailed(cause) | messages.SetAsideDone(cause):
                self._answered(cause, OPEN if self.state is OPEN_WAITING else CLOSED)
            case messages.Closed(cause):
                self.lost_at_close = self.lost
                self.file, self.lost, self.write_error = None, "", ""
                self.unwritten = ResendBuffer()
                self._answered(cause, CLOSED)

    def _opened(self, file: LogFile, written: LogPosition) -> None:
        if file != self.file:
            self._synced, self.synced_number = written, written.number
            self._torn_at, self.write_error, self.lost = None, "", ""
        self.file, self.written = file, written
        self._rewind(written.number)
        self._answered("", OPEN)

    def _rewind(self, number: int) -> None:
        self.unwritten.rewind(number)
        self._last_sent, self._sync_requested = number, 0

    def _answered(self, cause: str, state: LinkState) -> None:
        _, done = self.requests.popleft()
        self._enter(state)
        if not self.requests and not self.takes_frames():
            self.unwritten = ResendBuffer()
        if done is not None:
            done(cause)

    def _advance(self) -> None:
        if self._is_gathering or (self.state is not OPEN and self.state is not CLOSED):
            return
        first = self.requests[0][0] if self.requests else None
        if self.state is OPEN:
            # A frame that followed an install's residual into the old log would be in no new one.
            if first is None or not self.awaits(Install):
                self._send_frames(everything=isinstance(first, Close))
        # An install goes first: the last writer may have renamed, and then the old log is gone.
        elif self.file is not None and not isinstance(first, (Open, Install)):
            self.requests.appendleft((self._open_request(), None))
        if self.requests and self.is_connected():
            self._enter(OPEN_WAITING if self.state is OPEN else CLOSED_WAITING)
            if isinstance(self.requests[0][0], Open):
                self.write_error = ""  # This writer finds out for itself.
            self._send(self.requests[0][0])

    def _send_frames(self, everything: bool) -> None:
        frames = self.unwritten.take(sys.maxsize) if everything else self.unwritten.take()
        if frames:
            self._last_sent = frames[-1][0]
            for message in frames if len(frames) == 1 else _batched(frames):
                self._send(message)
        if max(self._sync_requested, self.synced_number) < min(self._sync_wanted, self._last_sent):
            self._sync_requested = self._last_sent
            self._send(messages.Sync())

    def _open_request(self) -> Open:
        assert self.file is not None
        return Open(
            self._name, self.file, self.written, self._synced, self.written == self._torn_at
        )

    def _send(self, message: Message) -> None:
        if self.peer is not None and not self._send_to(self.peer, message):
            self.peer = None
            self._enter(DISCONNECTED)


def _batched(frames: list[Frame]) -> list[Message]:
    """The same frames in the same order, with each run of small ones as one message."""
    batched: list[Message] = []
    batch: list[Frame] = []
    room_bytes = 0
    for frame in frames:
        size_bytes = len(frame[2])
        if size_bytes > _MAX_BATCHED_FRAME_BYTES:
            batched.append(frame)
            room_bytes = 0
            continue
        if size_bytes >= room_bytes:
            batch, room_bytes = [], _BATCH_BYTES
            batched.append(messages.Frames(batch))
        batch.append(frame)
        room_bytes -= size_bytes
    return batched
