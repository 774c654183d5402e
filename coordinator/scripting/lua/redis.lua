-- The `redis` table, which Valkey calls `server`.
local import, host = ...
local errors = import("errors")
local raise, select, type = errors.raise, select, type

local function version_number(text)
  local major, minor, patch = string.match(text, "(%d+)%.(%d+)%.(%d+)")
  return (major * 256 + minor) * 256 + patch
end

-- What a library's code has while it loads, too.
local basics = {
  LOG_DEBUG = 0,
  LOG_VERBOSE = 1,
  LOG_NOTICE = 2,
  LOG_WARNING = 3,
  REDIS_VERSION = host.redis_version,
  REDIS_VERSION_NUM = version_number(host.redis_version),
  SERVER_NAME = "aofd",
  VALKEY_VERSION = host.valkey_version,
  VALKEY_VERSION_NUM = version_number(host.valkey_version),
}

function basics.log(...)
  if select("#", ...) < 2 then
    raise("redis.log() requires two arguments or more.")
  end
  local level = math.modf(tonumber((...)) or raise("First argument must be a number (log level)."))
  if not (basics.LOG_DEBUG <= level and level <= basics.LOG_WARNING) then
    raise("Invalid debug level.")
  end
  local arguments, words = { ... }, {}
  for index = 2, select("#", ...) do
    words[#words + 1] = errors.as_string(arguments[index])
  end
  host.log(math.abs(level), table.concat(words, " "))
end

local api = { REPL_NONE = 0, REPL_AOF = 1, REPL_SLAVE = 2, REPL_REPLICA = 2, REPL_ALL = 3 }
api.call, api.pcall, api.acl_check_cmd = host.call, host.pcall, host.acl_check_cmd

local function reply_maker(make)
  return function(...)
    if select("#", ...) ~= 1 or type((...)) ~= "string" then
      return { err = "ERR wrong number or type of arguments" }
    end
    return make(...)
  end
end

api.status_reply = reply_maker(function(text)
  return { ok = text }
end)

api.error_reply = reply_maker(function(text)
  return host.error_table(string.match(text, "^%-?(.*)"))
end)

function api.sha1hex(...)
  if select("#", ...) ~= 1 then
    raise("wrong number of arguments")
  end
  return host.sha1_hex(errors.as_string(...) or "")
end

function api.setresp(...)
  if select("#", ...) ~= 1 then
    raise("redis.setresp() requires one argument.")
  end
  local version = math.modf(tonumber(...) or 0)
  if version ~= 2 and version ~= 3 then
    raise("RESP version must be 2 or 3.")
  end
  host.use_resp3(version == 3)
end

-- It changes nothing: a write that was kept out of the log would be acknowledged and then lost.
function api.set_repl(...)
  if select("#", ...) ~= 1 then
    raise("redis.set_repl() requires two arguments.")
  end
  local targets = math.modf(tonumber(...) or 0)
  if not (api.REPL_NONE <= targets and targets <= api.REPL_ALL) then
    raise("Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
  end
end

-- Functions lack these three. Effects are all that is ever logged, and there is no debugger.
local script_api = {
  replicate_commands = function()
    return true
  end,
  breakpoint = function()
    return false
  end,
  debug = function() end,
}

local function extend(target, source)
  for name, value in pairs(source) do
    target[name] = value
  end
  return target
end

return {
  function_api = extend(api, basics),
  script_api = extend(script_api, api),
  loading_api = extend({}, basics),
}
