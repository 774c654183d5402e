"""What is known about a directive, and the register of all of them."""

from typing import Any, Final, Generic, Literal, cast

from protocol.settings.kinds import Kind, T

# "immutable" and "protected" (the paths that Redis can change) are set only at start-up.
# "command" is immutable to `CONFIG SET`, and has a command of its own.
Access = Literal["live", "command", "immutable", "protected"]


class SettingError(Exception):
    """A directive, a value or a config file that cannot be used. The message is one line."""


class DirectiveError(SettingError):
    """A value that was well-formed, but turns out to be of no use."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"{name}: {cause}")
        self.name = name
        self.cause = cause


class Directive(Generic[T]):
    def __init__(
        self,
        kind: Kind[T],
        default: str,
        access: Access = "live",
        *,
        old_name: str = "",
        secret: bool = False,
        lacks: str = "",
    ) -> None:
        self.name = ""
        self.attribute = ""
        self.kind = kind
        self.default = default.encode()
        self.access = access
        self.old_name = old_name
        self.secret = secret
        self.lacks = lacks  # the feature that any value but the default would need

    def __set_name__(self, owner: type, attribute: str) -> None:
        self.register(attribute.replace("_", "-"))

    def register(self, name: str) -> None:
        self.name = name
        self.attribute = name.replace("-", "_")
        DIRECTIVES.append(self)
        BY_NAME[name] = self
        if self.old_name:
            BY_NAME[self.old_name] = self

    @property
    def can_change(self) -> bool:
        return self.access in ("live", "command")

    def default_value(self) -> T:
        return self.kind.parse(self.default)

    def parse(self, text: bytes) -> T:
        value = self.kind.parse(text)
        if self.lacks and value != self.default_value():
            raise ValueError(unsupported(self.lacks))
        return value


DIRECTIVES: Final[list[Directive[Any]]] = []
BY_NAME: Final[dict[str, Directive[Any]]] = {}  # under old names too


def declare(
    kind: Kind[T],
    default: str,
    access: Access = "live",
    *,
    old_name: str = "",
    secret: bool = False,
) -> T:
    """Declare a directive in a class body. Each instance holds a value under the same name."""
    return cast(T, Directive(kind, default, access, old_name=old_name, secret=secret))


def find(name: bytes) -> Directive[Any] | None:
    return BY_NAME.get(name.lower().decode("latin-1"))


def unsupported(feature: str) -> str:
    return f"aofd does not support {feature}, and ignoring this would be unsafe"
