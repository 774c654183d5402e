"""Gives a coordinator that has this folder on its PYTHONPATH the worst kind of bug.

For a client named `botch`, a write command changes the data, logs nothing, and raises.
Commands listed after the name, as in `botch,move,copy`, are spared.
"""

import functools
import sys


def _botched(handler):
    @functools.wraps(handler)
    def run(client, *arguments):
        call = client.call
        name, *spared = client.name.decode().split(",")
        if name != "botch" or call.name in spared:
            return handler(call, *arguments)
        journal = call.db.keyspace.journal
        was_recording, journal.recording = journal.recording, False
        try:
            handler(call, *arguments)
        finally:
            journal.recording = was_recording
        if call.wait is None:
            raise ZeroDivisionError
        return None

    return run


def _declare(command, name, **declaration):
    if not declaration.get("write") or declaration.get("takes_client"):
        return command(name, **declaration)

    def register_botched(handler):
        command(name, takes_client=True, **declaration)(_botched(handler))
        return handler

    return register_botched


if sys.orig_argv[-1] == "coordinator":
    from coordinator.execution import registry

    registry.command = functools.partial(_declare, registry.command)
