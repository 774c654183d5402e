"""Compares what `dump_state` gives."""

from itertools import zip_longest

from tests.differential.arguments import now_ms


def differences(first, second):
    """The first few keys that differ, leaving out those whose deadline has passed by now."""
    by_ms = now_ms()
    first, second = _alive(first, by_ms), _alive(second, by_ms)
    names = [name for name in first | second if first.get(name) != second.get(name)]
    return "".join(f"\n{name}{_contrast(first.get(name), second.get(name))}" for name in names[:5])


def without(state, fields):
    """Leave out some fields of streams and their groups."""
    if isinstance(state, dict):
        return {name: without(item, fields) for name, item in state.items() if name not in fields}
    return tuple(without(item, fields) for item in state) if isinstance(state, tuple) else state


def _contrast(*values):
    texts = [repr(value) for value in values]
    places = enumerate(zip_longest(*texts))
    start = max(next((at for at, (one, other) in places if one != other), 0) - 200, 0)
    return "".join(f"\n  {text[start : start + 600]}" for text in texts)


def _alive(state, by_ms):
    return {
        (part, name): item
        for part, items in state.items()
        for name, item in items.items()
        if part == "functions" or item[2] is None or item[2] > by_ms
    }
