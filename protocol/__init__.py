"""What the processes share: RESP, bus messages, marks, the RDB codec and settings."""

# First, so that no module of a stale build is ever imported.
from protocol import compiled as compiled
