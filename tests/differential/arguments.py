"""Makes arguments: mostly from small pools, so that commands meet, and now and then an edge."""

import random
import time

from protocol.numbers import INT64_MAX, INT64_MIN

KINDS = ("string", "list", "set", "hash", "zset", "stream")
KEYS_PER_KIND = 3
DATABASES = (0, 1, 2)
YEAR_2100_S = 4_102_444_800

# None of them is a count or a size that a server would try to honour with all its memory.
INTEGER_EDGES = (0, 1, -1, INT64_MAX, INT64_MIN, INT64_MAX + 1, INT64_MIN - 1, 2**64)
NOT_INTEGERS = ("", " 1", "1 ", "+1", "01", "-0", "1.0", "1e2", "1_0", "0x10", "x", "\u0661", "-")
FLOAT_EDGES = (
    "inf",
    "-inf",
    "+inf",
    "Infinity",
    "1e308",
    "-1e308",
    "5e-324",
    "0x1.8p1",
    ".5",
    "5.",
)
NOT_FLOATS = ("nan", "-nan", "", " 1", "1 ", "1_0", "1e", "1e99999", "1e-99999", ".", "1,5", "x")
_MEMBERS = (*"abcdefg", "", "aa", "B", "1", "2", "10", "-3", b"\xff\x00\r\n", "long" * 20)
_PATTERNS = ("*", "a*", "?", "*1", "[a-c]*", "[^a]*", "*:s*", "*[12]", "\\a", "[", "**", "", "*a*a")


class RandomArguments(random.Random):
    """`random.Random` and more. `command` is the upper-case name that is being generated.

    A generator returns words: bytes, text and numbers, nested in lists and tuples to any depth.
    None is left out.
    """

    def __init__(self, seed, ask):
        super().__init__(seed)
        self.ask = ask  # `ask(*words)` runs a read-only command now, and gives the reply
        self.command = ""
        self.prefix = ""  # of this scenario's keys

    def chance(self, probability):
        return self.random() < probability

    def pick(self, *choices):
        return self.choice(choices)

    def maybe(self, *words, p=0.5):
        return words if self.chance(p) else None

    def several(self, make, low=1, high=4):
        return [make() for _ in range(self.randint(low, high))]

    def options(self, *options, p=0.3):
        """Each with chance `p`, in any order. An option is a word, or a tuple with its values."""
        chosen = [option for option in options if self.chance(p)]
        self.shuffle(chosen)
        return chosen

    def key(self, kind=None):
        """A key that usually holds `kind`, or nothing. A family may invent kinds of its own."""
        if kind is None or self.chance(0.04):
            kind = self.choice(KINDS)
        return f"{self.prefix}:{kind}{self.randrange(KEYS_PER_KIND)}"

    def member(self):
        """Or a field, or an item of a list."""
        return self.choice(_MEMBERS)

    def value(self):
        return self.pick(self.member, self.integer, self.number, self.blob)()

    def blob(self):
        return self.randbytes(self.pick(1, 2, 3, 8, 17, 50))

    def pattern(self):
        return self.choice(_PATTERNS)

    def integer(self, low=-10, high=10):
        """Or an index, or a count."""
        if self.chance(0.08):
            return self.choice(INTEGER_EDGES if self.chance(0.7) else NOT_INTEGERS)
        return self.randint(low, high)

    def number(self):
        """A float."""
        if self.chance(0.1):
            return self.choice(FLOAT_EDGES if self.chance(0.7) else NOT_FLOATS)
        return self.pick(self.randint(-5, 5), self.randint(-50, 50) / 10, self.uniform(-1e6, 1e6))

    def database(self):
        return self.pick(-1, 16, 2**31, "x") if self.chance(0.1) else self.choice(DATABASES)

    def time(self, form):
        """For "EX", "PX", "EXAT" or "PXAT": far ahead, or an edge. Use `then=copy_deadlines`."""
        if self.chance(0.15):
            return self.pick(*INTEGER_EDGES, INT64_MAX // 1000 + 1, INT64_MAX - 10**9, 1000, "1.5")
        # From so wide a range that the clock never decides which of two deadlines is later.
        seconds = self.randrange(10**5, 10**9)
        if form.endswith("AT"):
            seconds = YEAR_2100_S + self.randrange(4)
        return seconds * 1000 + self.pick(0, 499, 500) if form.startswith("P") else seconds

    def mutate(self, words):
        """The arguments, with one mistake."""
        words = list(words)
        at = self.randrange(len(words)) if words else 0
        junk = flatten(self.pick(*INTEGER_EDGES, *NOT_INTEGERS, "nan", "inf", "junk"))
        mistake = self.choice(("drop", "cut", "replace", "replace", "add", "repeat"))
        if mistake == "drop":
            del words[at : at + 1]
        elif mistake == "cut":
            del words[at:]
        elif mistake == "replace":
            words[at : at + 1] = junk
        else:
            words += junk if mistake == "add" else words[-self.randint(1, 2) :]
        return words

    def recase(self, word):
        return self.pick(word.lower(), word.capitalize()) if word.isupper() else word


def flatten(words):
    if words is None:
        return []
    if isinstance(words, (list, tuple)):
        return [word for part in words for word in flatten(part)]
    return [bytes(words) if isinstance(words, bytes) else str(words).encode()]


def now_ms():
    return int(time.time() * 1000)
