-- Builds what scripts see, and returns the entry points that Python calls. Each of them returns
-- at most one value, or else an error's text, its place, and whether it has been counted.
local host = ...

-- A module is called with `import` and `host`. Its globals are Lua's own, which no script sees.
local modules = {}
local function import(name)
  modules[name] = modules[name] or assert(loadstring(host.read_module(name), "=aofd"))(import, host)
  return modules[name]
end

local compile, errors, readonly = import("compile"), import("errors"), import("readonly")
local redis, registration, resp = import("redis"), import("registration"), import("resp")
local standard = import("standard")

local libraries = {
  bit = readonly.view(import("bit")),
  cjson = readonly.view(import("cjson")),
  cmsgpack = readonly.view(import("cmsgpack")),
  struct = readonly.view(import("struct")),
}

-- Returns a set of globals, and the view of them that scripts get.
local function new_globals(api)
  local globals = readonly.strict({})
  local view = readonly.view(globals)
  local own = { _G = view, redis = readonly.view(api) }
  for _, source in ipairs({ standard(view), libraries, own }) do
    for name, value in pairs(source) do
      globals[name] = value
    end
  end
  return globals, view
end

local script_globals, script_view = new_globals(redis.script_api)
local function_globals, function_view = new_globals(redis.function_api)
local loading_globals = readonly.strict({ redis = readonly.view(registration.api) })

-- Should a script ever get hold of these globals, it finds no way out in them.
python, io, os, package, require, module, dofile, loadfile, debug = nil

local function compile_source(code, is_library)
  local compiled, problem
  if is_library then
    compiled, problem = compile(code, "@user_function", function_view)
  else
    compiled, problem = compile(code, "@user_script", script_view)
  end
  if compiled then
    return compiled
  end
  return problem, nil
end

-- What a script has told the collector ends with that script.
local function restore_collector()
  collectgarbage("setpause", 200)
  collectgarbage("setstepmul", 200)
  collectgarbage("restart")
end

local function run(compiled, keys, arguments, client_resp3, is_function)
  redis.reset()
  registration.close()
  local ok, result = xpcall(function()
    local value
    if is_function then
      readonly.show(function_view, function_globals)
      value = compiled(keys, arguments)
    else
      script_globals.KEYS, script_globals.ARGV = keys, arguments
      value = compiled()
    end
    if errors.is_reply(value) then
      return errors.describe(value)
    end
    return resp.encode(value, client_resp3, redis.uses_resp3())
  end, errors.describe_raised)
  script_globals.KEYS, script_globals.ARGV = nil, nil
  resp.release()
  restore_collector()
  if ok and type(result) == "string" then
    return result
  end
  return errors.unpack(result)
end

local function load_library(compiled)
  readonly.show(function_view, loading_globals)
  local functions = registration.open()
  local ok, problem = xpcall(compiled, errors.describe_raised)
  if ok then
    return functions
  end
  return errors.unpack(problem)
end

import("watchdog").watch()
return compile_source, run, load_library, import("random").randomseed
