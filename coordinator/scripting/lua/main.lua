-- Builds what scripts see, and returns what `interpreter.py` keeps at the bottom of the stack.
local host = ...

-- A module is called with `import` and `host`. Its globals are Lua's own, which no script sees.
local modules = {}
local function import(name)
  modules[name] = modules[name] or assert(loadstring(host.read_module(name), "=aofd"))(import, host)
  return modules[name]
end

local compile, errors, readonly = import("compile"), import("errors"), import("readonly")
local redis, registration = import("redis"), import("registration")
local standard = import("standard")

-- Each instance has options of its own, which go before the arguments.
local function new_cjson()
  local options = host.new_cjson_options()
  local cjson = { _NAME = "cjson", _VERSION = "2.1.0", null = host.null, new = new_cjson }
  for name, callback in pairs(host.cjson) do
    cjson[name] = function(...)
      return callback(options, ...)
    end
  end
  return cjson
end

host.cmsgpack._NAME, host.cmsgpack._VERSION = "cmsgpack", "lua-cmsgpack 0.4.0"
local libraries = {
  bit = readonly.view(host.bit),
  cjson = readonly.view(new_cjson()),
  cmsgpack = readonly.view(host.cmsgpack),
  struct = readonly.view(host.struct),
}

-- Returns a set of globals, and the view of them that scripts get.
local function new_globals(api)
  local globals = readonly.strict({})
  local view = readonly.view(globals)
  local own = { _G = view, redis = readonly.view(api) }
  own.server = own.redis
  for _, source in ipairs({ standard(view), libraries, own }) do
    for name, value in pairs(source) do
      globals[name] = value
    end
  end
  return globals, view
end

local script_globals, script_view = new_globals(redis.script_api)
local function_globals, function_view = new_globals(redis.function_api)
local loading_api = readonly.view(registration.api)
local loading_globals = readonly.strict({ redis = loading_api, server = loading_api })

-- Should a script ever get hold of these globals, it finds no way out in them.
dofile, loadfile, debug = nil

-- Returns the function, or why there is none.
local function compile_source(code, is_library)
  local compiled, problem
  if is_library then
    compiled, problem = compile(code, "@user_function", function_view)
  else
    compiled, problem = compile(code, "@user_script", script_view)
  end
  return compiled or problem
end

-- Returns the list of what it registers, or its error.
local function load_library(compiled)
  local functions = registration.open()
  readonly.show(function_view, loading_globals)
  local ok, problem = xpcall(compiled, errors.describe_raised)
  return ok and functions or problem
end

local function end_loading()
  readonly.show(function_view, function_globals)
  registration.close()
end

-- What a script has told the collector ends with that script.
local function reset_collector()
  collectgarbage("setpause", 200)
  collectgarbage("setstepmul", 200)
  collectgarbage("restart")
end

-- Each cycle only halves Lua's table of all strings and its buffer.
local function collect()
  script_globals.KEYS, script_globals.ARGV = false, false
  repeat
    local before = collectgarbage("count")
    collectgarbage()
  until collectgarbage("count") > 0.9 * before
end

import("watchdog").watch()
return errors.describe_raised, script_globals, "KEYS", "ARGV", compile_source, load_library,
  end_loading, reset_collector, collect
