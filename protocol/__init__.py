"""What the processes share: RESP, bus messages, marks, the RDB codec and settings."""
