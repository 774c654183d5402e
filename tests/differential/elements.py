"""What the generators for lists, sets, hashes and sorted sets share."""

from tests.differential.wire import Error


def counted_keys(d, kind):
    keys = d.several(lambda: d.key(kind))
    return len(keys) if d.chance(0.95) else d.integer(-1, 5), keys


def timeout(d):
    return d.pick(0, 1, 0.01, "1e2") if d.chance(0.85) else d.number()


def scan_options(d):
    """With a count that makes Redis finish in one step, as aofd does for a small collection."""
    return d.pick(0, 0, "00", "x"), d.maybe("MATCH", d.pattern()), "COUNT", 1000


def scanned(check):
    """Applies `check` to the items of a scan that both servers have run from start to end."""

    def check_if_whole(ours, theirs, request):
        is_whole = not request[2].strip(b"0") and theirs[0] == b"0"
        return ours[0] == b"0" and (not is_whole or check(ours[1], theirs[1]))

    return check_if_whole


def sample_is_from(everything, check=None):
    """A `then` for `key [count [WITH...]]`. `everything(wire, key)` maps members to values."""

    def then(ours, theirs, request, replies):
        reply = replies[0]
        if reply is None or isinstance(reply, Error):
            return
        population = everything(theirs, request[1])
        members = reply if isinstance(reply, list) else [reply]
        if len(request) == 4:
            flat = [word for item in reply for word in (item if type(item) is list else [item])]
            members = flat[::2]
            assert all(map(check, flat[1::2], map(population.get, members))), reply
        assert set(members) <= set(population), reply
        if len(request) > 2 and int(request[2]) > 0:
            assert len(set(members)) == len(members), reply

    return then
