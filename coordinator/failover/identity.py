"""What a node remembers of its group, and when it stops being the member that it was (rule 5)."""

from typing import Final, NamedTuple

from coordinator.failover.record import Record

_MAX_EARLIER: Final = 16


class Identity(NamedTuple):
    incarnation: str
    # The incarnations from which this one has lost no more than its unsynced frames.
    earlier: tuple[str, ...] = ()
    starts: int = 0
    # Of the newest record that it has seen:
    group: str = ""
    term: int = 0
    version: int = 0

    def after_loss(self, incarnation: str) -> "Identity":
        """Any part of the data may be gone."""
        return self._replace(incarnation=incarnation, earlier=())

    def after_unsynced_loss(self, incarnation: str) -> "Identity":
        earlier = (self.incarnation, *self.earlier[: _MAX_EARLIER - 1])
        return self._replace(incarnation=incarnation, earlier=earlier)

    def knowing(self, record: Record) -> "Identity":
        return self._replace(group=record.group, term=record.term, version=record.version)


class Evidence(NamedTuple):
    """What a start can tell of its folder."""

    is_copy: bool  # the files are not those that the node wrote
    is_behind: bool  # the log ends before what the node has acknowledged
    had_power_cut: bool  # the machine has booted while acknowledged frames were unsynced

    def describe(self) -> str:
        if self.is_copy:
            return "its folder has been copied, restored or repaired"
        if self.had_power_cut:
            return "the machine has booted while its log was not synced"
        return "its log ends earlier than it did"


def resume(saved: Identity | None, evidence: Evidence, incarnation: str) -> Identity:
    """`incarnation` is a new one, for the case that it is needed."""
    if saved is None:
        return Identity(incarnation)
    if evidence.is_copy or (evidence.is_behind and not evidence.had_power_cut):
        return saved.after_loss(incarnation)
    return saved.after_unsynced_loss(incarnation) if evidence.had_power_cut else saved
