"""Seeded random command streams, sent to aofd and to real servers.

Each module in `families/` is found by itself, and declares how to make its commands' arguments:

    @generates("SADD", "SREM", weight=4)
    def members(d):
        return d.key("set"), d.several(d.member)

    @generates("SMEMBERS", check=unordered)
    def whole(d):
        return d.key("set")

    tested_elsewhere("it needs a second connection", "SUBSCRIBE")

`family.generates` lists the options, `arguments.RandomArguments` the makers of arguments, `checks`
the ways to compare replies and `resync` those to make the servers equal again. A generator need not
make invalid requests of the plain kinds: the stream drops, repeats and replaces words by itself.

    pytest tests/differential -k "replies and strings"         one family
    AOFD_SEED=7 AOFD_SCENARIOS=200 pytest tests/differential   other and longer streams
"""

from tests.differential.checks import (
    exact,
    near,
    same,
    same_shape,
    unordered,
    unordered_pairs,
)
from tests.differential.family import generates, tested_elsewhere
from tests.differential.resync import copy_deadlines, copy_keys, expire_due_keys

__all__ = [
    "copy_deadlines",
    "copy_keys",
    "exact",
    "expire_due_keys",
    "generates",
    "near",
    "same",
    "same_shape",
    "tested_elsewhere",
    "unordered",
    "unordered_pairs",
]
