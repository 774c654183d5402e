-- The part of Lua's standard library that scripts get. What is not named here, they do not have.
local import, host = ...
local compile, errors = import("compile"), import("errors")
local readonly, watchdog = import("readonly"), import("watchdog")
local find, gmatch, gsub, match = string.find, string.gmatch, string.gsub, string.match
local type, unpack = type, unpack

local MAX_PATTERN_BRANCHES = 5000
local MAX_INDEX = 2 ^ 30

local function pick(source, names, replacements)
  for name in gmatch(names, "%S+") do
    replacements[name] = source[name]
  end
  return replacements
end

-- Lua 5.1's matcher recurses in C for each of these characters, and never checks its depth.
local function check_pattern(pattern)
  if type(pattern) == "string" and #pattern > MAX_PATTERN_BRANCHES then
    if select(2, gsub(pattern, "[?*+()-]", "")) > MAX_PATTERN_BRANCHES then
      error("pattern too complex")
    end
  end
end

local strings = pick(string, "byte char dump format len lower rep reverse sub upper", {
  find = function(text, pattern, start, plain)
    if not plain then
      check_pattern(pattern)
    end
    return find(text, pattern, start, plain)
  end,
  gmatch = function(text, pattern)
    check_pattern(pattern)
    return gmatch(text, pattern)
  end,
  gsub = function(text, pattern, replacement, limit)
    check_pattern(pattern)
    return gsub(text, pattern, replacement, limit)
  end,
  match = function(text, pattern, start)
    check_pattern(pattern)
    return match(text, pattern, start)
  end,
})
for name in gmatch("find gmatch gsub match", "%S+") do
  strings[name] = guard_if_long_second(string[name], strings[name], MAX_PATTERN_BRANCHES)
end
strings.gfind = strings.gmatch

-- Lua 5.1 counts the results in a C int, which a wide range overflows.
-- The arguments are passed on as they came, because each takes the room of a result.
local function bounded_unpack(...)
  local _, first, last = ...
  if first or last then
    local from, to = tonumber(first) or 1, tonumber(last) or 1
    if not (-MAX_INDEX < from and from < MAX_INDEX and -MAX_INDEX < to and to < MAX_INDEX) then
      error("too many results to unpack")
    end
  end
  return unpack(...)
end

local shared = pick(
  _G,
  "_VERSION assert error gcinfo getmetatable ipairs rawequal select tonumber "
    .. "tostring type",
  {
    collectgarbage = function(...)
      host.collector_changed()
      return collectgarbage(...)
    end,
    pcall = watchdog.pcall,
    xpcall = watchdog.xpcall,
    unpack = guard_if_second(unpack, bounded_unpack),
    os = readonly.view({ clock = host.clock }),
    string = readonly.view(strings),
    coroutine = readonly.view(pick(coroutine, "running status yield", {
      create = watchdog.create,
      resume = watchdog.resume,
      wrap = watchdog.wrap,
    })),
    table = readonly.view(pick(table, "concat foreach foreachi getn maxn remove setn sort", {
      insert = readonly.insert,
    })),
    math = readonly.view(
      pick(
        math,
        "abs acos asin atan atan2 ceil cos cosh deg exp floor fmod frexp huge ldexp log log10 max "
          .. "min mod modf pi pow rad sin sinh sqrt tan tanh",
        host.math
      )
    ),
  }
)
pick(readonly.aware, "next pairs rawget rawset setmetatable", shared)

-- Methods, as in `text:upper()`, come from the strings' metatable.
local string_metatable = getmetatable("")
string_metatable.__index = strings
string_metatable.__metatable = readonly.view({ __index = shared.string })

local function read_all(reader)
  local pieces = {}
  repeat
    local piece = errors.as_string(reader() or "") or error("reader function must return a string")
    pieces[#pieces + 1] = piece
  until piece == ""
  return table.concat(pieces)
end

-- Returns the standard globals for scripts whose environment is `view`.
return function(view)
  local globals = {}
  for name, value in pairs(shared) do
    globals[name] = value
  end

  function globals.loadstring(...)
    local code, name = errors.check_string(1, "loadstring", ...), select(2, ...)
    return compile(code, errors.as_string(name) or code, view)
  end

  function globals.load(...)
    local reader, name = ...
    if type(reader) ~= "function" then
      errors.wrong_type(1, "load", "function", ...)
    end
    local ok, code = watchdog.pcall(read_all, reader)
    if not ok then
      return nil, code
    end
    return compile(code, errors.as_string(name) or "=(load)", view)
  end

  return globals
end
