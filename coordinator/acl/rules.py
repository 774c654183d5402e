"""Redis's language of ACL rules: applying them to a user, and spelling a user in them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Final

from coordinator.acl.user import READ, READ_WRITE, WRITE, KeyPattern, Selector, User, digest
from coordinator.base.patterns import Pattern

CATEGORIES: Final = """keyspace read write set sortedset list hash string bitmap hyperloglog geo
    stream pubsub admin fast slow blocking dangerous connection transaction
    scripting""".split()  # noqa: SIM905
# Those of Redis 8 in which aofd has no command. A rule may name them.
_EMPTY_CATEGORIES: Final = "array bloom cms cuckoo json search tdigest timeseries topk".split()  # noqa: SIM905

_SYNTAX: Final = "Syntax error"
_UNKNOWN_NAME: Final = "Unknown command or category name in ACL"
_AFTER_ALL: Final = (
    "Adding a pattern after the * pattern (or the 'all{0}' flag) is not valid and does not have "
    "any effect. Try 'reset{0}' to start with an empty list of {1}"
)
_SYNONYMS: Final = {
    b"allkeys": b"~*",
    b"allchannels": b"&*",
    b"allcommands": b"+@all",
    b"nocommands": b"-@all",
}
_KEY_RULE: Final = re.compile(rb"(?:%([RrWw]+))?~(.*)", re.DOTALL)
_KEY_PREFIXES: Final = {READ: b"%R~", WRITE: b"%W~", READ_WRITE: b"~"}
_SEPARATOR: Final = re.compile(rb"[\s\0]")


class RuleError(Exception):
    """The message is the cause, in Redis's words. `rule` may hold a password."""

    def __init__(self, rule: bytes, position: int, cause: str) -> None:
        super().__init__(cause)
        self.rule = rule
        self.position = position  # counted from 1


class UnclosedSelectorError(RuleError):
    """A `(` has no `)`."""


class Rules:
    """`categories` has those of each command and subcommand, by its full name."""

    def __init__(self, categories: Mapping[str, Collection[str]]) -> None:
        self.all_channels_by_default = False
        self._categories = categories

    def new_user(self, name: bytes) -> User:
        return User(name, self.all_channels_by_default)

    def apply(self, user: User, words: Sequence[bytes]) -> None:
        """Apply all of the rules or, with a RuleError, none."""
        draft = User(user.name)
        draft.adopt(user)
        for position, rule in enumerate(list(_join_selectors(words)), 1):
            try:
                self._apply_to_user(draft, rule)
            except ValueError as error:
                raise RuleError(rule, position, str(error)) from None
        user.adopt(draft)

    def _apply_to_user(self, user: User, rule: bytes) -> None:
        word = rule.lower()
        if word in (b"on", b"off"):
            user.enabled = word == b"on"
        elif word in (b"nopass", b"resetpass"):
            user.nopass, user.digests = word == b"nopass", []
        elif word in (b"sanitize-payload", b"skip-sanitize-payload"):
            user.sanitize_rule = word
        elif word == b"clearselectors":
            del user.selectors[1:]
        elif word == b"reset":
            user.adopt(self.new_user(user.name))
            user.sanitize_rule = b"sanitize-payload"
        elif rule.startswith((b">", b"#", b"<", b"!")):
            _change_password(user, rule)
        elif rule.startswith(b"("):
            user.selectors.append(self._new_selector(rule[1:-1].split()))
        elif rule:
            self._apply_to_selector(user.selectors[0], rule)

    def _new_selector(self, rules: list[bytes]) -> Selector:
        selector = Selector(self.all_channels_by_default)
        for rule in rules:
            if rule.endswith(b")"):  # In a file, it would be read as the selector's end.
                raise ValueError(_SYNTAX)
            self._apply_to_selector(selector, rule)
        return selector

    def _apply_to_selector(self, selector: Selector, rule: bytes) -> None:
        rule = _SYNONYMS.get(rule.lower(), rule)
        word = rule.lower()
        if has_separator(rule):
            raise ValueError(_SYNTAX)
        if word in (b"~*", b"resetkeys"):
            selector.all_keys, selector.keys = word == b"~*", []
        elif word in (b"&*", b"resetchannels"):
            selector.all_channels, selector.channels = word == b"&*", {}
        elif found := _KEY_RULE.fullmatch(rule):
            _add_key_pattern(selector, (found[1] or b"RW").upper(), found[2])
        elif rule.startswith(b"&"):
            if selector.all_channels:
                raise ValueError(_AFTER_ALL.format("channels", "channels"))
            selector.channels[rule[1:]] = Pattern(rule[1:])
        elif rule.startswith((b"+", b"-")):
            self._change_commands(selector, word)
        elif word == b"resetdbs" or word.startswith(b"db="):
            raise ValueError("aofd does not support rights to single databases")
        elif word != b"alldbs":  # Valkey writes it for every user.
            raise ValueError(_SYNTAX)

    def _change_commands(self, selector: Selector, rule: bytes) -> None:
        allows, target = rule.startswith(b"+"), rule[1:].decode("latin-1")
        if "|" in target and target not in self._categories:
            self._change_first_argument(selector, allows, target)
        else:
            for name in self._commands_named(target):
                (selector.commands.add if allows else selector.commands.discard)(name)
                selector.first_arguments.pop(name, None)
        selector.all_commands = len(selector.commands) == len(self._categories)
        # A rule replaces the earlier ones for the same command, and for its subcommands.
        standing = [
            each
            for each in selector.command_rules
            if target != "@all" and not (each[1:] + b"|").startswith(rule[1:] + b"|")
        ]
        selector.command_rules = [*standing, rule]

    def _commands_named(self, target: str) -> list[str]:
        if target == "@all":
            return list(self._categories)
        if target.startswith("@") and target[1:] in CATEGORIES + _EMPTY_CATEGORIES:
            return [name for name, its in self._categories.items() if target[1:] in its]
        if target not in self._categories:
            raise ValueError(_UNKNOWN_NAME)
        return [name for name in self._categories if target in (name, name.partition("|")[0])]

    def _change_first_argument(self, selector: Selector, allows: bool, target: str) -> None:
        name, _, argument = target.rpartition("|")
        if name == "cluster" and not allows:
            return  # It has subcommands in Redis. Here all of them give one error.
        if not allows or name not in self._categories:
            raise ValueError(_UNKNOWN_NAME)
        if "|" in name:
            raise ValueError("Allowing first-arg of a subcommand is not supported")
        if not argument:
            raise ValueError(_SYNTAX)
        if len(self._commands_named(name)) > 1:
            raise ValueError(_UNKNOWN_NAME)
        earlier = selector.first_arguments.get(name, frozenset())
        selector.first_arguments[name] = earlier | {argument.encode("latin-1")}


def has_separator(word: bytes) -> bool:
    """Such a name or pattern would become several words, or lines, of an ACL file."""
    return _SEPARATOR.search(word) is not None


def flags_of(user: User) -> list[bytes]:
    flags = [b"on" if user.enabled else b"off", b"nopass" * user.nopass, user.sanitize_rule]
    return list(filter(None, flags))


def key_rules(selector: Selector) -> list[bytes]:
    if selector.all_keys:
        return [b"~*"]
    return [_KEY_PREFIXES[each.access] + each.text for each in selector.keys]


def channel_rules(selector: Selector) -> list[bytes]:
    return [b"&*"] if selector.all_channels else [b"&" + text for text in selector.channels]


def spell(user: User) -> list[bytes]:
    """The words of the `user` line that makes this user, whatever `acl-pubsub-default` is."""
    root, *others = map(_spell_selector, user.selectors)
    words = [b"user", user.name, *flags_of(user), *(b"#" + each for each in user.digests), *root]
    for rules in others:
        words += (b"(%b)" % b" ".join(rules)).split()
    return words


def _spell_selector(selector: Selector) -> list[bytes]:
    reset = [] if selector.all_channels else [b"resetchannels"]
    return [*key_rules(selector), *reset, *channel_rules(selector), *selector.command_rules]


def _join_selectors(words: Sequence[bytes]) -> Iterator[bytes]:
    """Make one rule of the words from `(` to `)`."""
    pending: list[bytes] = []
    for word in words:
        pending.append(word)
        if not pending[0].startswith(b"(") or word.endswith(b")"):
            yield b" ".join(pending)
            pending = []
    if pending:
        position = len(words) - len(pending) + 1
        raise UnclosedSelectorError(pending[0], position, "Unmatched parenthesis in acl selector")


def _change_password(user: User, rule: bytes) -> None:
    sign, text = rule[:1], rule[1:]
    if sign in b"><":
        text = digest(text)
    elif not re.fullmatch(rb"[0-9a-f]{64}", text):
        raise ValueError(
            "The password hash must be exactly 64 characters and contain only lowercase "
            "hexadecimal characters"
        )
    if sign in b">#":
        user.nopass = False
        if text not in user.digests:
            user.digests.append(text)
    elif text in user.digests:
        user.digests.remove(text)
    else:
        raise ValueError("The password you are trying to remove from the user does not exist")


def _add_key_pattern(selector: Selector, letters: bytes, text: bytes) -> None:
    if selector.all_keys:
        raise ValueError(_AFTER_ALL.format("keys", "patterns"))
    access = READ * (b"R" in letters) | WRITE * (b"W" in letters)
    by_text = {each.text: each for each in selector.keys}
    if text in by_text:
        access |= by_text[text].access
    by_text[text] = KeyPattern(text, access)
    selector.keys = list(by_text.values())
    if b"*" in by_text and by_text[b"*"].access == READ_WRITE:
        # It is spelled `~*`, which no pattern may follow in a file, and it covers the others.
        selector.keys = [by_text[b"*"]]
