"""What every worker needs from its host: the disk, the bus, a log and a process."""
