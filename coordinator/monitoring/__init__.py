"""What an operator sees: statistics, the slow log, latency and `MONITOR`."""
