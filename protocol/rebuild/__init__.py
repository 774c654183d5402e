"""The commands that rebuild a keyspace: a snapshot's other form."""

from protocol.rebuild.keys import encode_commands, field_deadline_command, record_commands

__all__ = ["encode_commands", "field_deadline_command", "record_commands"]
