"""Targets for the bridge between Lua and the executor, and for the parsers of Lua's libraries."""

import functools
import json

import msgpack

from coordinator.scripting.errors import LuaFailure
from coordinator.scripting.interpreter import Interpreter
from coordinator.session.reply import Reply

SEPARATOR = b"|"
AMPLE_BYTES = 2**24


class Harness:
    """An interpreter in this process. `answer(reply, argv)` stands in for the executor."""

    def __init__(self):
        self.interpreter = Interpreter(
            lambda argv, _: self._answer(self.interpreter.reply, argv), lambda _: True
        )
        self._compile = functools.cache(lambda code: self.interpreter.compile(code.encode(), False))

    def run(self, code, *arguments, answer=None, resp3=False, growth_bytes=AMPLE_BYTES):
        """The result in RESP, or the failure. No failure may be a bug in a callback."""
        self._answer = answer
        self.interpreter.set_max_growth(AMPLE_BYTES)
        compiled, reply = self._compile(code), Reply()
        reply.resp3 = resp3
        self.interpreter.set_max_growth(growth_bytes)
        try:
            self.interpreter.run(compiled, False, arguments, 0, reply, bool)
        except LuaFailure as failure:
            assert "internal error" not in failure.text and reply.buffer.size == 0
            return failure
        return reply.buffer.take()


harness = functools.cache(Harness)


def _is_refused(code, *arguments):
    """Whether the parser refuses its input. The script asserts what follows if it does not."""
    result = harness().run(code, *arguments)
    assert not isinstance(result, LuaFailure) or "disagree" not in result.text
    return isinstance(result, LuaFailure)


def cjson(data):
    code = """local json = cjson.new()
        json.encode_invalid_numbers(true)
        local text = json.encode(json.decode(ARGV[1]))
        local ok, again = pcall(json.decode, text)
        assert(ok and #json.encode(again) == #text, 'disagree')"""
    if _is_refused(code, data) and data.count(b"[") + data.count(b"{") < 500:
        try:
            # As pairs, lest a repeated name hide a lone surrogate.
            value = json.loads(data.decode(), object_pairs_hook=list)
            json.dumps(value, ensure_ascii=False).encode()
        except ValueError:
            return
        raise AssertionError("valid JSON was refused")


def cmsgpack(data):
    # A table that is too deep is packed as nil, which changes its parent at most once a level.
    code = """local rest, value = cmsgpack.unpack_one(ARGV[1])
        cmsgpack.unpack_limit(ARGV[1], 3, math.max(rest, 0))
        local packed = cmsgpack.pack(value)
        local ok, again = pcall(cmsgpack.unpack, packed)
        assert(ok or again:find('table index is nil'), 'disagree')
        assert(type(value) == 'table' or cmsgpack.pack(again) == packed, 'disagree')"""
    _is_refused(code, data)
    try:
        number = msgpack.unpackb(data)
    except (ValueError, TypeError):
        return
    if type(number) is int and abs(number) < 2**53:
        assert harness().run("return cmsgpack.unpack(ARGV[1])", data) == b":%d\r\n" % number


def struct(data):
    layout, _, packed = data.partition(SEPARATOR)
    code = """local values = {struct.unpack(ARGV[1], ARGV[2])}
        local after = table.remove(values)
        assert(after <= #ARGV[2] + 1, 'disagree')
        local again = struct.pack(ARGV[1], unpack(values))
        assert(struct.size(ARGV[1]) == after - 1 and #again == after - 1, 'disagree')"""
    _is_refused(code, layout, packed)


def bridge(data):
    """A reply that goes through a script is the same reply, or there was no memory for it."""
    if len(data) < 2:
        return
    resp3, growth_bytes = bool(data[0] & 1), AMPLE_BYTES if data[0] & 2 else 64 * data[1]
    words = data[2:].split(SEPARATOR)[:100]

    def answer(reply, argv):
        received.append(argv)
        _write_reply(reply, iter(data[2:]), 0)

    received, direct = [], Reply()
    direct.resp3 = resp3
    _write_reply(direct, iter(data[2:]), 0)
    code = f"redis.setresp({2 + resp3}) return redis.call(unpack(ARGV))"
    result = harness().run(code, *words, answer=answer, resp3=resp3, growth_bytes=growth_bytes)
    assert received in ([], [words])
    if isinstance(result, LuaFailure):
        assert growth_bytes < AMPLE_BYTES and "not enough memory" in result.text
    else:
        assert result == direct.buffer.take()


def _write_reply(reply, choices, depth):
    """Maps and sets have one member, as Lua keeps no order, and no null, which would end arrays."""
    kind, size = divmod(next(choices, 0), 16)
    text = bytes(next(choices, 0) for _ in range(size if kind < 4 else 0))
    if kind < 2 or depth > 50:
        reply.bulk(text * (1 + 999 * kind) if kind < 2 else text)
    elif kind == 2:
        reply.status(text.replace(b"\0", b""))
    elif kind == 3:
        reply.verbatim(text)
    elif kind == 4:
        reply.integer((-10) ** size)
    elif kind == 5:
        reply.double(size / 8)
    elif kind == 6:
        reply.map(1)
        reply.bulk(b"%d" % size)
        _write_reply(reply, choices, depth + 1)
    elif kind == 7:
        reply.set(1)
        _write_reply(reply, choices, depth + 1)
    else:
        reply.array(size % 5)
        for _ in range(size % 5):
            _write_reply(reply, choices, depth + 1)


_DOCUMENT = {"a": [1, -300, 2**40, 0.1, None, True], "\u00e9\n\U0001f600": {"b": "c" * 40}}
_REPLY = b"\x84\x02a|\x22OK\x43\x83\x55\x61\x11z\x70\x32hi"
TARGETS = {
    "cjson": (cjson, [json.dumps(_DOCUMENT).encode(), b"[0x1F, -Inf, 1e999]", b"[" * 1001]),
    "cmsgpack": (cmsgpack, [msgpack.packb(_DOCUMENT), msgpack.packb(-(2**40)), b"\x91" * 20]),
    "struct": (struct, [b">!4 b i3 x H d <f L c2|" + bytes(range(60)), b"b c0 s|\2abcd\0"]),
    "bridge": (bridge, [bytes([first, 40]) + _REPLY for first in range(4)]),
}
