"""Streams. Importing the package registers their commands."""

from coordinator.commands.streams import claims, entries, groups, info, reads

__all__ = ["claims", "entries", "groups", "info", "reads"]
