"""The process that serves clients, runs their commands and publishes the effects as frames."""

# First, so that no module of a stale build is ever imported.
import protocol as protocol
