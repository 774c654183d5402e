"""Reading and changing the settings of a running server, as `CONFIG GET` and `SET` do."""

from collections.abc import Callable, Iterable
from typing import Any

from protocol.settings import failover
from protocol.settings.declared import Settings
from protocol.settings.directive import BY_NAME, DirectiveError, SettingError, find
from protocol.settings.kinds import Choice
from protocol.words import quote


def names() -> list[str]:
    """Every directive's name, and the old names."""
    return list(BY_NAME)


def choices(name: str) -> tuple[str, ...]:
    """The values of a directive that takes one of a few words."""
    kind = BY_NAME[name].kind
    return kind.choices if isinstance(kind, Choice) else ()


def text(settings: Settings, name: str) -> bytes:
    """A directive's value as `CONFIG GET` shows it and `change` takes it."""
    directive = BY_NAME[name]
    return directive.kind.format(getattr(settings, directive.attribute))


def matching(settings: Settings, wanted: Callable[[bytes], object]) -> dict[bytes, bytes]:
    """The text of each directive whose lower-case name is `wanted`."""
    return {name.encode(): text(settings, name) for name in BY_NAME if wanted(name.encode())}


def change(settings: Settings, pairs: Iterable[tuple[bytes, bytes]]) -> dict[str, Any]:
    """Set all of the directives or, with Redis's error text (less "ERR "), none.

    Returns the earlier value of each attribute that is now different, `given` among them. The
    caller acts on those, and hands them to `restore` if it cannot: a new `port` may be in use.
    """
    pairs = list(pairs)
    seen = _check_names([name for name, _ in pairs])
    values: dict[str, Any] = {}
    for name, value in pairs:
        directive = BY_NAME[name.lower().decode()]
        try:
            values[directive.attribute] = directive.kind.merge(
                getattr(settings, directive.attribute), directive.parse(value), in_file=False
            )
        except ValueError as error:
            raise failure(name.decode(), error) from None
    before = vars(settings).copy()
    _set_within_group_rules(settings, values)
    settings.given = settings.given | {BY_NAME[name.decode()].name for name in seen}
    settings.follow_appendonly()
    return {name: old for name, old in before.items() if getattr(settings, name) != old}


def assign(settings: Settings, name: str, text: bytes) -> None:
    """Set one directive, whatever its access. Raises ValueError."""
    directive = BY_NAME[name]
    setattr(settings, directive.attribute, directive.parse(text))
    settings.given = settings.given | {name}
    settings.follow_appendonly()


def restore(settings: Settings, values: dict[str, Any]) -> None:
    """Set attributes to values that are known to be good."""
    for attribute, value in values.items():
        setattr(settings, attribute, value)


def failure(name: str, why: object) -> SettingError:
    return SettingError(f"CONFIG SET failed (possibly related to argument '{name}') - {why}")


def _set_within_group_rules(settings: Settings, values: dict[str, Any]) -> None:
    before = {attribute: getattr(settings, attribute) for attribute in values}
    address = settings.failover_etcd and failover.node_address(settings)
    restore(settings, values)
    try:
        failover.check(settings)
        if address and address != failover.node_address(settings):
            name = next(iter(values)).replace("_", "-")
            raise DirectiveError(name, "a node of a failover group keeps its address while it runs")
    except DirectiveError as error:
        restore(settings, before)
        raise failure(error.name, error.cause) from None


def _check_names(names: list[bytes]) -> set[bytes]:
    """Redis finds fault with any name before it looks at a value. Returns them in lower case."""
    seen = set()
    for name in names:
        directive = find(name)
        if directive is None:
            shown = quote(name)[1:-1]
            raise SettingError(f"Unknown option or number of arguments for CONFIG SET - '{shown}'")
        if directive.access != "live":
            raise failure(
                name.decode(),
                f"can't set {directive.access.replace('command', 'immutable')} config",
            )
        if name.lower() in seen:
            raise failure(name.decode(), "duplicate parameter")
        seen.add(name.lower())
    return seen
