"""The process that owns every change to the log: append, fsync, truncate and rename."""

# First, so that no module of a stale build is ever imported.
import protocol as protocol
