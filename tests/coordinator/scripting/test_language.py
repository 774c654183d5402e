"""What a script sees and gives is what it does in Redis 7.0."""

import json
import random
import struct
from pathlib import Path

import pytest

from tests.differential.wire import Error, Wire

SCRIPT_HEADS = ["#!lua", "#!js\n", "#!lua a=b\n", '#!lua "\n', "#!lua flags=a\n", "#!lua flags=\n"]
LIBRARY_HEADS = [
    *("", "#!lua", "#!lua\n", "#!lua a\n", '#!lua "\n', "#!js name=a\n", "#!lua name=\n"),
    *("#!lua name=a name=b\n", "#!lua name=a-\n", "#!LUA NAME=a\n", '#!lua name="a"\r\n'),
]


def corpus(name):
    lines = Path(__file__).with_name(name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("--")]


@pytest.fixture
def compare(shared_aofd, shared_redis7):
    """Sends requests to both servers, demands equal replies and returns them."""

    def run(requests, protocol=2, before=("FLUSHALL",)):
        __tracebackhide__ = True
        replies, differences = [], []
        with Wire(shared_aofd, protocol) as ours, Wire(shared_redis7, protocol) as theirs:
            for request in requests:
                got, wanted = (wire.pipeline([before, request])[1] for wire in (ours, theirs))
                replies.append(wanted)
                if repr(got) != repr(wanted):
                    differences.append(
                        f"{request}\n  aofd:  {got!r:.500}\n  Redis: {wanted!r:.500}"
                    )
        assert not differences, "\n".join(differences[:30])
        return replies

    return run


def succeeded(replies):
    return sum(not isinstance(reply, Error) for reply in replies)


def random_double(rng):
    return rng.choice(
        [
            struct.unpack("d", rng.randbytes(8))[0],
            struct.unpack("f", rng.randbytes(4))[0],
            rng.uniform(-1, 1) * 2.0 ** rng.choice([-1070, -1023, -149, -127, 0, 128, 129]),
            float(rng.randint(-(2**64), 2**64) >> rng.randrange(64)),
            rng.choice([0.0, -0.0, float("inf"), 2.0**-149, 2.0**-150, 2.0**128 - 2.0**103]),
        ]
    )


def random_json(rng, depth=0):
    """An object has one field, because their order is not promised."""
    if depth < 3 and rng.random() < 0.6:
        items = [random_json(rng, depth + 1) for _ in range(rng.randrange(4))]
        return items if rng.random() < 0.5 else {"k\n": items}
    text = "".join(rng.choices('a"\\/\t\x01\u00e9\u20ac\U0001f600', k=rng.randrange(5)))
    return rng.choice([None, True, False, text, rng.randint(-99, 99), rng.uniform(-1, 1) * 1e20])


def spoiled(rng, data, alphabet):
    at = rng.randrange(len(data) + 1)
    return data[:at] + rng.choice(alphabet) + data[at + rng.randrange(2) :]


@pytest.mark.parametrize("protocol", [2, 3])
def test_scripts_give_the_replies_and_errors_of_redis(compare, protocol):
    scripts = corpus("scripts.txt") + [f"{head}return x" for head in SCRIPT_HEADS] + ["\x1bLua"]
    compare([("EVAL", script, 0) for script in scripts], protocol)


@pytest.mark.parametrize(
    "use",
    [
        "select('#', unpack(t))",
        "select('#', unpack(t, 1))",
        "select('#', unpack(t, 1, #t))",
        "select('#', pcall(unpack, t))",
        "redis.call('rpush', 'list', unpack(t))",
        "select(2, pcall(redis.call, 'rpush', 'list', unpack(t)))",
    ],
)
def test_unpack_gives_as_many_values_as_in_redis(compare, use):
    script = f"local t = {{}} for i = 1, ARGV[1] do t[i] = i end return {use}"
    replies = compare([("EVAL", script, 0, count) for count in range(7997, 8001)])
    assert replies[0] != replies[-1]


def test_libraries_are_accepted_and_refused_as_in_redis(compare):
    sources = [f"#!lua name=a\n{code}" for code in corpus("libraries.txt")]
    sources += [f"{head}redis.register_function('f', function() end)" for head in LIBRARY_HEADS]
    compare([("FUNCTION", "LOAD", source) for source in sources], before=("FUNCTION", "FLUSH"))


def test_functions_see_what_they_do_in_redis(compare):
    library = """#!lua name=a
        local at_load, count = redis, 0
        redis.register_function('count', function() count = count + 1 return count end)
        redis.register_function('late', function() at_load.register_function('a', type) end)
        redis.register_function('fails', function() return redis.call('nosuch') end)
        redis.register_function('keys', function() return KEYS end)"""
    calls = [("FCALL", name, 0) for name in ("count", "COUNT", "late", "fails", "keys")]
    assert compare([("FUNCTION", "LOAD", "REPLACE", library), *calls])[:3] == [b"a", 1, 2]


@pytest.mark.parametrize("lenient", ["on", "off"])
def test_cjson_reads_and_writes_as_in_redis(compare, lenient):
    rng = random.Random(lenient)
    junk = [*'{}[]:,"\\ -+.0ex\0', "", "\\u", "\\ud800", "nan", "-Inf", "0x1F", "1e", "tru", "01"]
    texts = [json.dumps(random_json(rng)) for _ in range(300)]
    texts += [spoiled(rng, text, junk) for text in texts * 2] + junk
    script = f"""local json = cjson.new()
        json.decode_invalid_numbers('{lenient}') json.encode_invalid_numbers(true)
        return json.encode(json.decode(ARGV[1]))"""
    assert 300 < succeeded(compare([("EVAL", script, 0, text) for text in texts])) < 800


def test_cmsgpack_reads_and_writes_as_in_redis(compare):
    rng = random.Random(1)
    script = "return cmsgpack.pack(cjson.decode(ARGV[1]))"
    packed = compare([("EVAL", script, 0, json.dumps(random_json(rng))) for _ in range(200)])
    # Nothing that would give a map a second field.
    junk = [b"", *(bytes([first]) for first in range(0x90, 0xDE))]
    packed += [spoiled(rng, data, junk) for data in packed * 2]
    script = "return cmsgpack.pack(0, cmsgpack.unpack(ARGV[1]))"
    assert 200 < succeeded(compare([("EVAL", script, 0, data) for data in packed])) < 600


def test_numbers_become_the_bytes_that_they_do_in_redis(compare):
    rng = random.Random(2)
    script = """local number, results = struct.unpack('<d', ARGV[1]), {}
        if number ~= number then return end
        local whole = math.abs(number) < 2^63 and ' b B >h H i3 <I >i5 l L' or ''
        for format in ('<f >f <d >d' .. whole):gmatch('%S+') do
          local bytes = struct.pack(format, number)
          table.insert(results, {bytes, ('%.17g'):format((struct.unpack(format, bytes)))})
        end
        local packed = cmsgpack.pack(number)
        return {results, packed, struct.pack('d', cmsgpack.unpack(packed))}"""
    requests = [("EVAL", script, 0, struct.pack("<d", random_double(rng))) for _ in range(500)]
    assert succeeded(compare(requests)) == 500


def test_bit_operations_give_what_they_do_in_redis(compare):
    rng = random.Random(3)
    script = """local results = {}
        for name in ARGV[1]:gmatch('%S+') do table.insert(results, bit[name](ARGV[2], ARGV[3])) end
        return results"""
    names = "tobit bnot bswap band bor bxor lshift rshift arshift rol ror tohex"
    operands = [rng.randint(-(2**42), 2**42) / 2 ** rng.randrange(42) for _ in range(600)]
    requests = [("EVAL", script, 0, names, *rng.sample(operands, 2)) for _ in range(300)]
    assert succeeded(compare(requests)) == 300


def random_lua(rng, depth=0):
    """An expression. Names are short, so that tables keep the order that they have in Redis."""
    if depth < 4 and rng.random() < 0.5:
        keys = rng.choice([[""], ["", "", "[7]=", "[30]="], ["a=", "bb=", "c=", "[1.5]=", "[-1]="]])
        count = rng.choice([0, 1, 2, 3, 17 if depth == 3 else 4])
        items = ",".join(rng.choice(keys) + random_lua(rng, depth + 1) for _ in range(count))
        return f"{{{items}}}"
    text = "".join(f"\\{byte}" for byte in rng.randbytes(rng.choice([0, 1, 5, 32])))
    number = repr(random_double(rng)).replace("inf", "1/0").replace("nan", "0")
    rare = rng.choice(["nil", "cjson.null", "true", "false", "type"])
    return rng.choice([f"'{text}'", number, str(rng.randint(-300, 300)), rare])


@pytest.mark.parametrize(
    "use", ["cjson.encode(%s)", "cmsgpack.pack(cmsgpack.unpack(cmsgpack.pack(%s)))", "{%s}"]
)
def test_generated_tables_are_encoded_as_in_redis(compare, use):
    rng = random.Random(use)
    requests = [("EVAL", f"return {use % random_lua(rng)}", 0) for _ in range(150)]
    assert succeeded(compare(requests)) > 50


def test_generated_formats_are_packed_and_unpacked_as_in_redis(compare):
    rng = random.Random(4)
    options = [*"bBhHlLTiIfdxs<> !", "i3", "I7", "i0", "I16", "c", "c3", "Bc0", "!2", "!4", "?"]
    script = """local values, shown = {struct.unpack(ARGV[1], ARGV[2], ARGV[3])}, {}
        for i, value in ipairs(values) do
          shown[i] = type(value) == 'number' and ('%.17g'):format(value) or value
        end
        return {shown,
          struct.pack(ARGV[1]:gsub('Bc0', 'c0'), unpack(values)), (pcall(struct.size, ARGV[1]))}"""
    requests = []
    for _ in range(300):
        layout = "".join(rng.choices(options, k=rng.randrange(6)))
        data = bytes(rng.choice([0, 2, 255, rng.randrange(256)]) for _ in range(rng.randrange(40)))
        requests.append(("EVAL", script, 0, layout, data, rng.randint(1, 3)))
    assert 100 < succeeded(compare(requests)) < 300


def test_numbers_are_spelled_as_in_redis(compare):
    rng = random.Random(5)
    script = """local json, spelled = cjson.new(), {}
        for precision, packed in ipairs(ARGV) do
          local number = struct.unpack('d', packed)
          json.encode_number_precision(precision)
          spelled[precision] = {redis.call('echo', number), json.encode(number)}
        end
        return spelled"""

    def number():
        digits = rng.choice([rng.uniform(-1, 1), 1 - 10.0 ** -rng.randrange(18), 0.625, 1])
        return struct.pack("d", digits * 10.0 ** rng.randint(-4, 18))

    requests = [("EVAL", script, 0, *(number() for _ in range(14))) for _ in range(100)]
    assert succeeded(compare(requests)) == 100
