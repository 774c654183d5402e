"""A script cannot leave Lua, change what later scripts see, or bring the server down."""

import random

import pytest

from aofd.client import ReplyError

EVERYTHING_IN_REACH = """
    local seen, found = {}, {}
    local function visit(value, path)
      if type(value) == 'userdata' and value ~= cjson.null then
        table.insert(found, path)
      elseif value and not seen[value] then
        seen[value] = true
        visit(getmetatable(value), path .. ' metatable')
        if type(value) == 'table' then
          if pcall(rawset, value, 'planted', true) then table.insert(found, path) end
          for name, item in pairs(value) do visit(item, path .. '.' .. name) end
        end
      end
    end
    visit(_G, '_G')
    table.sort(found)
    return found
"""


@pytest.fixture
def run(client, shared_aofd):
    """Runs a script. Afterwards the same coordinator must still run scripts."""
    pid = shared_aofd.pid("coordinator")
    yield lambda script: client.call("EVAL", script, 0)
    assert client.call("EVAL", "return redis.call('incr', 'alive')", 0) == 1
    assert shared_aofd.pid("coordinator") == pid


@pytest.mark.parametrize(
    "name",
    [
        *("python", "io", "debug", "package", "require", "module", "dofile", "loadfile"),
        *("getfenv", "setfenv", "newproxy", "print"),
    ],
)
def test_no_way_out_has_a_name(run, name):
    for script in (f"return {name}", f"return loadstring('return {name}')()"):
        with pytest.raises(ReplyError, match=f"nonexistent global variable '{name}'"):
            run(script)


def test_nothing_in_reach_is_from_python_and_only_the_arguments_are_writable(run):
    assert run(EVERYTHING_IN_REACH) == [b"_G.ARGV", b"_G.KEYS"]


@pytest.mark.parametrize(
    "loader",
    [
        "loadstring(code)",
        "load(function() local piece = code; code = nil; return piece end)",
    ],
)
def test_bytecode_does_not_load(run, loader):
    script = f"local code = string.dump(function() end) return {{select(2, {loader})}}"
    assert b"unexpected symbol near 'char(27)'" in run(script)[0]


@pytest.mark.parametrize(
    ("script", "error"),
    [
        ("local function f() return 1 + f() end f()", "stack overflow"),
        ("local function f() string.gsub('a', 'a', f) end f()", "stack overflow"),
        ("local function f() coroutine.wrap(f)() end f()", "stack overflow"),
        ("local function f() redis.call('ping') table.sort({1, 2}, f) end f()", "stack overflow"),
        ("return " + "(" * 1000, "too many syntax levels"),
        ("local t = {} t[1] = t return t", "reached lua stack limit"),
        ("local t = {} t.map = {[t] = t} return t", "reached lua stack limit"),
        ("local t = {} t.a = t return cjson.encode(t)", "excessive nesting"),
        (
            "local json = cjson.new() json.decode_max_depth(1e9) json.decode(('['):rep(1e6))",
            "too many nested data structures",
        ),
        ("cmsgpack.unpack(('\\145'):rep(1e6))", "stack overflow"),
        ("string.find(('a'):rep(3e5), ('a?'):rep(3e5))", "pattern too complex"),
        ("return (('a'):rep(3e5)):match(('a?'):rep(3e5))", "pattern too complex"),
        ("unpack({}, 0, 2^31 - 1)", "too many results"),
        ("unpack({}, -2^31, 2^31 - 1)", "too many results"),
        ("error({})", "unknown error"),
        ("error(setmetatable({}, {__index = function() while true do end end}))", "unknown error"),
    ],
)
def test_excess_is_an_error(run, script, error):
    with pytest.raises(ReplyError, match=error):
        run(script)


def test_a_vararg_function_may_be_called_without_its_many_parameters(run):
    parameters = ", ".join(f"p{number}" for number in range(110))
    script = f"""local function f({parameters}, ...) return select('#', ...) end
        local sum = 0
        for _ = 1, 5000 do sum = sum + coroutine.wrap(function() return 1 + f() end)() end
        return sum"""
    assert run(script) == 5000


@pytest.mark.slow
@pytest.mark.parametrize(
    "growth",
    [
        "megabyte:sub(#hoard)",
        # Here the limit is passed while Python hands a reply over.
        "redis.call('getrange', 'long', #hoard, -1)",
    ],
)
def test_memory_exhaustion_is_an_error_and_the_memory_comes_back(run, client, growth):
    client.call("SET", "long", random.Random(1).randbytes(2**22))
    with pytest.raises(ReplyError, match="not enough memory"):
        run(
            "local hoard, megabyte = {}, ('x'):rep(2^20) "
            f"while true do hoard[#hoard + 1] = {growth} end"
        )
    assert run("return collectgarbage('count')") < 20_000


@pytest.mark.parametrize("ending", ["", "error('failed')"])
@pytest.mark.parametrize("setting", ["'stop'", "'setpause', 1e6", "'setstepmul', 1"])
def test_what_a_script_tells_the_collector_ends_with_it(run, client, setting, ending):
    client.pipeline([("EVAL", f"collectgarbage() collectgarbage({setting}) {ending}", 0)])
    litter = """local most = 0
        for i = 1, 1e5 do local t = {i} most = math.max(most, collectgarbage('count')) end
        return {most, collectgarbage('setpause', 200), collectgarbage('setstepmul', 200)}"""
    most_kb, *settings = run(litter)
    assert most_kb < 4000
    assert settings == [200, 200]


def test_what_a_script_logs_stays_on_one_line(run, shared_aofd):
    run("redis.log(redis.LOG_WARNING, 'one\\nforged', 2)")
    assert '"one\\nforged 2"' in shared_aofd.log
