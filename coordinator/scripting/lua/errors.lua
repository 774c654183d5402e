-- Errors as Redis words and places them. Its libraries are in C, which has no lines, so an error
-- in these modules or in a callback is given the line of the script that called them.
local getinfo, format, match = debug.getinfo, string.format, string.match
local rawget, type, xpcall = rawget, type, xpcall

local MAX_LEVELS = 4000 -- above the nesting that the libraries allow

local errors = {}

-- The innermost frame of a script's own code, within the innermost protected call.
local function script_frame(thread)
  for level = 0, MAX_LEVELS do
    local frame
    if thread then
      frame = getinfo(thread, level, "Slf")
    else
      frame = getinfo(level, "Slf")
    end
    if not frame or frame.func == xpcall then
      return nil
    elseif frame.currentline > 0 and frame.source ~= "=aofd" then
      return frame
    end
  end
end

-- Call it while the stack that raised `problem` still stands: in a handler, or with its thread.
function errors.relocate(problem, thread)
  local text = type(problem) == "string" and match(problem, "^aofd:%d+: (.*)")
  if not text then
    return problem
  end
  local frame = script_frame(thread)
  return frame and format("%s:%d: %s", frame.short_src, frame.currentline, text) or text
end

function errors.is_reply(value)
  return type(value) == "table" and type(rawget(value, "err")) == "string"
end

-- The handler of a whole script. It runs none of the script's code, which could not be stopped.
function errors.describe_raised(problem)
  problem = errors.relocate(problem)
  if type(problem) ~= "table" then
    problem = { err = "ERR " .. tostring(problem) }
  end
  local frame = script_frame()
  return {
    err = errors.is_reply(problem) and rawget(problem, "err") or "ERR unknown error",
    ignore_error_stats_update = rawget(problem, "ignore_error_stats_update"),
    where = frame and format("%s:%d", frame.source, frame.currentline),
  }
end

-- As the `redis` table's functions fail.
function errors.raise(text)
  error({ err = "ERR " .. text })
end

function errors.bad_argument(position, name, why)
  error(format("bad argument #%d to '%s' (%s)", position, name, why))
end

-- The argument at `position` among `...` is not of the `expected` type.
function errors.wrong_type(position, name, expected, ...)
  local got = position > select("#", ...) and "no value" or type((select(position, ...)))
  errors.bad_argument(position, name, expected .. " expected, got " .. got)
end

-- Lua's C functions take a string that spells a number for that number, and the other way round.
function errors.as_string(value)
  if type(value) == "number" then
    return tostring(value)
  end
  return type(value) == "string" and value or nil
end

function errors.check_string(position, name, ...)
  return errors.as_string((select(position, ...)))
    or errors.wrong_type(position, name, "string", ...)
end

return errors
