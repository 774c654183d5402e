"""The forked process that writes a snapshot: as the start of a new log, or as a dump."""

# First, so that no module of a stale build is ever imported.
import protocol as protocol
