"""Ways to compare replies. A check takes aofd's reply, Redis's and the request's words."""

from protocol.numbers import format_float, parse_float


def exact(ours, theirs, request=None):
    return repr(ours) == repr(theirs)


def same(ours, theirs, request=None):
    """Equal in type and value, where a double may be spelled as each server spells it."""
    if type(ours) is not type(theirs):
        return False
    if isinstance(ours, list):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    if ours == theirs or exact(ours, theirs):
        return True
    number = parse_float(ours) if type(ours) is bytes else None
    return number is not None and (ours, theirs) == (format_float(number), b"%.17g" % number)


def unordered(ours, theirs, request=None):
    return same(_sorted(ours, 1), _sorted(theirs, 1))


def unordered_pairs(ours, theirs, request=None):
    """For a map, or names and values in turn."""
    return same(_sorted(ours, 2), _sorted(theirs, 2))


def same_shape(ours, theirs, request=None):
    """Equal in types and in the lengths of lists, at every depth."""
    if type(ours) is not type(theirs):
        return False
    if isinstance(ours, list):
        return len(ours) == len(theirs) and all(map(same_shape, ours, theirs))
    return True


def near(tolerance):
    """For an integer that the clock moves. Negative ones are codes, and must be equal."""

    def check(ours, theirs, request=None):
        if type(ours) is type(theirs) is int and min(ours, theirs) >= 0:
            return abs(ours - theirs) <= tolerance
        return same(ours, theirs)

    return check


def _sorted(reply, width):
    if not isinstance(reply, list):
        return reply
    groups = [reply[at : at + width] for at in range(0, len(reply), width)]
    return type(reply)(sorted(groups, key=repr))
