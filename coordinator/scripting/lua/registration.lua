-- `redis.register_function`, which a library's code calls while it loads.
local import, host = ...
local errors, readonly, redis = import("errors"), import("readonly"), import("redis")
local as_string, lower, raise = errors.as_string, string.lower, errors.raise

local registered -- nil except while a library loads

local known_flags = {}
for _, flag in ipairs(host.flags) do
  known_flags[flag] = true
end

local function as_callback(value)
  return type(value) == "function" and value
end

local function as_flags(list)
  if type(list) ~= "table" then
    raise("flags argument to redis.register_function must be a table representing function flags")
  end
  local flags = {}
  for _, flag in ipairs(list) do
    flag = lower(as_string(flag) or "")
    flags[flag] = known_flags[flag] or raise("unknown flag given")
  end
  return flags
end

local NAMED = {
  function_name = { read = as_string, kind = "string" },
  description = { read = as_string, kind = "string" },
  callback = { read = as_callback, kind = "function" },
  flags = { read = as_flags },
}

local function from_named(arguments)
  if type(arguments) ~= "table" then
    raise(
      "calling redis.register_function with a single argument is only applicable to Lua table "
        .. "(representing named arguments)."
    )
  end
  local entry = { flags = {} }
  for name, value in pairs(arguments) do
    name = as_string(name)
      or raise("named argument key given to redis.register_function is not a string")
    name = lower(name)
    local named = NAMED[name] or raise("unknown argument given to redis.register_function")
    entry[name] = named.read(value)
      or raise(name .. " argument given to redis.register_function must be a " .. named.kind)
  end
  if not entry.function_name then
    raise("redis.register_function must get a function name argument")
  elseif not entry.callback then
    raise("redis.register_function must get a callback argument")
  end
  return entry
end

local function from_positional(name, callback)
  return {
    function_name = as_string(name)
      or raise("first argument to redis.register_function must be a string"),
    callback = as_callback(callback)
      or raise("second argument to redis.register_function must be a function"),
    flags = {},
  }
end

function redis.loading_api.register_function(...)
  if not registered then
    raise("redis.register_function can only be called on FUNCTION LOAD command")
  end
  local read = ({ from_named, from_positional })[select("#", ...)]
    or raise("wrong number of arguments to redis.register_function")
  local entry = read(...)
  if not string.find(entry.function_name, "^[0-9A-Za-z_]+$") then
    raise(
      "Library names can only contain letters, numbers, or underscores(_) "
        .. "and must be at least one character long"
    )
  end
  for _, other in ipairs(registered) do
    if other.function_name == entry.function_name then
      raise("Function already exists in the library")
    end
  end
  registered[#registered + 1] = entry
end

return {
  api = readonly.strict(redis.loading_api),
  -- Returns the list that registrations go to from now on.
  open = function()
    registered = {}
    return registered
  end,
  close = function()
    registered = nil
  end,
}
