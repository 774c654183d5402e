"""Compares what `dump_state` gives."""

from tests.differential.dice import now_ms


def differences(first, second):
    """The first few keys that differ, leaving out those whose deadline has passed by now."""
    by_ms = now_ms()
    first, second = _alive(first, by_ms), _alive(second, by_ms)
    names = [name for name in first | second if first.get(name) != second.get(name)]
    return "".join(
        f"\n{name}\n  {first.get(name)!r:.1500}\n  {second.get(name)!r:.1500}" for name in names[:5]
    )


def _alive(state, by_ms):
    return {
        (part, name): item
        for part, items in state.items()
        for name, item in items.items()
        if part == "functions" or item[2] is None or item[2] > by_ms
    }
