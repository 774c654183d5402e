-- Lets the server look in on a running script and stop it, and the ways to catch an error, none of
-- which may keep a stopped script alive.
local import, host = ...
local errors = import("errors")
local must_stop, relocate, sethook = host.must_stop, errors.relocate, debug.sethook
local create, resume = coroutine.create, coroutine.resume
local select, unpack, xpcall = select, unpack, xpcall

local INSTRUCTIONS_PER_CHECK = 20000
local MAX_UNPACKED = 7997 -- by `unpack` with a range

local watchdog = {}

local function check()
  if must_stop() then
    error({ err = "ERR stopped" })
  end
end

function watchdog.watch()
  sethook(check, "", INSTRUCTIONS_PER_CHECK)
end

local function checked(ok, ...)
  if not ok then
    check()
  end
  return ok, ...
end

local function relocated(ok, ...)
  if ok then
    return true, ...
  end
  return false, relocate((...))
end

-- `xpcall` passes no arguments on. Up to three wait here, which takes no memory.
local waiting, first, second, third
local with_arguments = {
  function()
    local callee, a = waiting, first
    waiting, first = nil
    return callee(a)
  end,
  function()
    local callee, a, b = waiting, first, second
    waiting, first, second = nil
    return callee(a, b)
  end,
  function()
    local callee, a, b, c = waiting, first, second, third
    waiting, first, second, third = nil
    return callee(a, b, c)
  end,
}

-- The caller must `check` after a failure.
local function protected(callee, ...)
  local count = select("#", ...)
  if count == 0 then
    return xpcall(callee, relocate)
  elseif count <= 3 then
    waiting, first, second, third = callee, ...
    return xpcall(with_arguments[count], relocate)
  elseif count > MAX_UNPACKED then
    return relocated(pcall(callee, ...))
  end
  local arguments = { ... }
  return xpcall(function()
    return callee(unpack(arguments, 1, count))
  end, relocate)
end

-- Scripts older than Redis 7 expect the text of a command's error, not a table.
local function with_error_text(ok, ...)
  if ok then
    return true, ...
  end
  check()
  local problem = ...
  return false, errors.is_reply(problem) and rawget(problem, "err") or problem
end

function watchdog.pcall(...)
  return with_error_text(protected(...))
end

local function handled(handler, ok, ...)
  if ok then
    return true, ...
  end
  local handler_ok, result = checked(protected(handler, (...)))
  return false, (not handler_ok and "error in error handling") or result
end

-- The handler runs after the stack is unwound: for an error inside a hook, Lua would run it with
-- hooks off.
function watchdog.xpcall(...)
  if select("#", ...) < 2 then
    errors.bad_argument(2, "xpcall", "value expected")
  end
  local callee, handler = ...
  return handled(handler, checked(protected(callee)))
end

-- Each thread has its own hook and its own count, which a short-lived one never reaches.
function watchdog.create(body)
  check()
  local thread = create(body)
  sethook(thread, check, "", INSTRUCTIONS_PER_CHECK)
  return thread
end

local function resumed(thread, ok, ...)
  if ok then
    return true, ...
  end
  return checked(false, relocate((...), thread))
end

function watchdog.resume(thread, ...)
  return resumed(thread, resume(thread, ...))
end

local function results(ok, ...)
  if not ok then
    error((...))
  end
  return ...
end

function watchdog.wrap(body)
  local thread = watchdog.create(body)
  return function(...)
    return results(watchdog.resume(thread, ...))
  end
end

return watchdog
