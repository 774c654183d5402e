# cython: annotation_typing=False
"""The event loop. One turn reads requests, runs them, publishes one frame and sends replies."""

import select
from collections.abc import Callable
from typing import Final

from coordinator.base.timers import Timers
from coordinator.db.lazy_free import LazyFree
from coordinator.execution.blocking import Blocking
from coordinator.execution.dispatcher import Dispatcher
from coordinator.network.connections import Connections
from coordinator.network.poller import Poller
from coordinator.persistence.manager import Persistence
from coordinator.replication.manager import Replication
from coordinator.session.client import Client

MAX_EVENTS: Final = 256
READABLE: Final = select.EPOLLIN
BROKEN: Final = select.EPOLLERR | select.EPOLLHUP


class Loop:
    """`reconcile` is called at the end of each turn in which persistence has asked for it."""

    def __init__(
        self,
        poller: Poller,
        timers: Timers,
        connections: Connections,
        dispatcher: Dispatcher,
        blocking: Blocking,
        persistence: Persistence,
        replication: Replication,
        lazy_free: LazyFree,
        reconcile: Callable[[], None],
    ) -> None:
        self._epoll = poller.epoll
        self._readers = poller.readers
        self._timers = timers
        self._connections = connections
        self._dispatcher = dispatcher
        self._blocking = blocking
        self._persistence = persistence
        self._replication = replication
        self._lazy_free = lazy_free
        self._reconcile = reconcile

    def turn(self, may_sleep: bool = True) -> None:
        connections, persistence, lazy_free = self._connections, self._persistence, self._lazy_free
        has_work = connections.runnable or lazy_free.jobs or persistence.has_work()
        if self._replication.is_active and not has_work:
            has_work = self._replication.has_work()
        self._poll(self._timers.seconds_to_next() if may_sleep and not has_work else 0, None)
        self._timers.run_due()
        if connections.runnable:
            runnable, connections.runnable = connections.runnable, []
            for client in runnable:
                self._dispatcher.serve(client)
        if self._replication.is_active:
            self._replication.before_frame()
        self._dispatcher.follow_up()
        persistence.end_frame()
        persistence.handle_messages()
        if persistence.must_reconcile:
            persistence.must_reconcile = False
            self._reconcile()
        persistence.durability.advance()
        if self._replication.is_active:
            self._replication.after_release()
        if self._blocking.conditions:
            self._blocking.check_conditions()
        connections.flush()
        if lazy_free.jobs:
            lazy_free.free_some()

    def turn_while_busy(self, running: Client, error: str) -> None:
        """Answer others, mostly with `error`, inside `running`'s script. Its frame stays open."""
        with self._dispatcher.busy(error):
            self._poll(0, running)
        self._connections.flush(running)

    def _poll(self, timeout_seconds: float, skipped: Client | None) -> None:
        ready = self._epoll.poll(timeout_seconds, MAX_EVENTS)
        self._timers.read_clock()
        self._dispatcher.read_clock()
        for fd, events in ready:
            client = self._connections.by_fd.get(fd)
            if client is None:
                on_readable = self._readers.get(fd)
                if on_readable is not None:
                    on_readable()
            elif client is skipped:
                continue
            elif events & READABLE:
                self._connections.receive(client)
                self._dispatcher.serve(client)
            elif events & BROKEN:
                self._connections.close(client)
            else:
                self._connections.flush_later(client)
