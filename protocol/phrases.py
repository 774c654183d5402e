"""Wording that logs, errors and reports share."""


def counted(number: int, singular: str, plural: str = "") -> str:
    """As in "1 key" and "1,024 keys". Give `plural` where an "s" at the end does not make it."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def printable(text: str) -> str:
    """Another program's text, with what could steer a terminal or begin a line escaped."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
