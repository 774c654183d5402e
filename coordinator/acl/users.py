"""All users, and where they come from: `requirepass`, `user` lines and the `aclfile`."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Final

from coordinator.acl.rules import RuleError, Rules, has_separator, spell
from coordinator.acl.user import User, digest
from protocol.runtime.config_rewrite import replace_file
from protocol.runtime.disk import describe
from protocol.settings import SettingError, Settings
from protocol.settings.loading import read_config_file
from protocol.settings.parser import text_lines
from protocol.words import quote

log = logging.getLogger(__name__)

DEFAULT: Final = b"default"
_SHOWN_BYTES: Final = 80


class Users:
    """A file or a line that cannot be used raises SettingError, and changes nothing."""

    def __init__(self, settings: Settings, categories: Mapping[str, Collection[str]]) -> None:
        self._settings = settings
        self._rules = Rules(categories)
        self.default = self._implied_default()
        self.by_name = {DEFAULT: self.default}
        self._as_loaded: dict[bytes, list[bytes]] = {}
        self.apply_settings()

    def apply_settings(self) -> None:
        self._rules.all_channels_by_default = self._settings.acl_pubsub_default == "allchannels"

    def follow_requirepass(self) -> None:
        self._rules.apply(self.default, self._password_rules())

    def authenticate(self, name: bytes, password: bytes) -> User | None:
        # A name that does not exist takes as long as a wrong password.
        is_accepted = self.by_name.get(name, self.default).accepts(password)
        return self.by_name.get(name) if is_accepted else None

    def set(self, name: bytes, rules: Sequence[bytes]) -> None:
        """Change or create a user, or raise RuleError."""
        user = self.by_name.get(name) or self._rules.new_user(name)
        self._rules.apply(user, rules)
        self.by_name[name] = user
        if self.default.nopass:
            self._settings.requirepass = b""  # or `CONFIG REWRITE` would bring it back

    def delete(self, name: bytes) -> None:
        """Whatever still runs as that user has no right left."""
        self.by_name.pop(name).adopt(User(name))

    def has(self, user: User) -> bool:
        return self.by_name.get(user.name) is user

    def lines(self) -> list[list[bytes]]:
        """The words of each user's `user` line."""
        return [spell(self.by_name[name]) for name in sorted(self.by_name)]

    def config_lines(self) -> list[list[bytes]]:
        """Those that `CONFIG REWRITE` puts into the config file."""
        if self._settings.aclfile:
            return []
        lines = {words[1]: words for words in self.lines()}
        for name, place in self._settings.users_elsewhere.items():
            if lines.pop(name, None) != self._as_loaded[name]:
                raise SettingError(
                    f"Rewriting config file: user {quote(name)} has changed, but is declared "
                    f"outside of it ({place}); move it into the file, or into an aclfile"
                )
        # A line that restates `requirepass` would override a new one.
        implied = spell(self._implied_default())
        return [words for words in lines.values() if words != implied]

    def load(self) -> None:
        """Replace all users by those of the `aclfile`, or else of the config's `user` lines."""
        path = self._settings.aclfile
        users = self._parse(_read_file(path) if path else self._settings.user_lines)
        if DEFAULT in users:
            self._reconcile_with_requirepass(users[DEFAULT])
        else:
            users[DEFAULT] = self._implied_default()
        for name in self.by_name.keys() - users.keys():
            self.delete(name)
        for name, user in users.items():
            self.by_name.setdefault(name, User(name)).adopt(user)
        self._as_loaded = {name: spell(user) for name, user in users.items()}

    def save(self) -> None:
        path = self._settings.aclfile
        try:
            replace_file(path, b"".join(b" ".join(words) + b"\n" for words in self.lines()))
        except OSError as error:
            raise SettingError(f"cannot save the ACL file {path}: {describe(error)}") from None

    def _password_rules(self) -> list[bytes]:
        password = self._settings.requirepass
        return [b"resetpass", b">" + password if password else b"nopass"]

    def _implied_default(self) -> User:
        user = User(DEFAULT)
        self._rules.apply(user, [b"on", b"~*", b"&*", b"+@all", *self._password_rules()])
        return user

    def _reconcile_with_requirepass(self, declared: User) -> None:
        """In Redis the line wins, even where that leaves a server with `requirepass` open."""
        password = self._settings.requirepass
        if password and declared.nopass:
            log.warning("'user default' says nopass, but requirepass is set, and holds")
            self._rules.apply(declared, self._password_rules())
        elif password and digest(password) not in declared.digests:
            log.warning("requirepass has no effect: 'user default' does not have that password")

    def _parse(self, lines: Iterable[tuple[str, list[bytes]]]) -> dict[bytes, User]:
        users: dict[bytes, User] = {}
        for place, words in lines:
            name, *rules = words or [b""]
            if not is_valid_name(name):
                raise SettingError(f"{place}: a user needs a name, without spaces")
            where = f"{place}: user {quote(name[:_SHOWN_BYTES])}"
            if name in users:
                raise SettingError(f"{where} is declared twice")
            users[name] = self._rules.new_user(name)
            try:
                self._rules.apply(users[name], rules)
            except RuleError as error:
                raise SettingError(f"{where}, {_name_rule(error, rules)}: {error}") from None
        return users


def is_valid_name(name: bytes) -> bool:
    return bool(name) and not has_separator(name)


def _name_rule(error: RuleError, rules: list[bytes]) -> str:
    """What may be a password, or the rest of one that has a space, is named by its position."""
    follows_password = error.position > 1 and rules[error.position - 2].startswith((b">", b"<"))
    if follows_password or not error.rule.startswith((b"+", b"-", b"~", b"%", b"&")):
        return f"rule {error.position}"
    return f"rule {error.position} {quote(error.rule[:_SHOWN_BYTES])}"


def _read_file(path: str) -> Iterator[tuple[str, list[bytes]]]:
    """Unlike a config file, an ACL file has no quoting."""
    try:
        data = read_config_file(path)
    except OSError as error:
        raise SettingError(f"cannot read the ACL file {path}: {describe(error)}") from None
    for number, text in enumerate(text_lines(data, path), 1):
        keyword, *words = text.split() or [b"#"]
        if keyword == b"user":
            yield f"{path}, line {number}", words
        elif not keyword.startswith(b"#"):
            raise SettingError(f"{path}, line {number}: a line must start with 'user'")
