-- Commands' replies as Lua values, and a script's result as a reply.
local byte, find, format = string.byte, string.find, string.format
local gsub, match, sub = string.gsub, string.match, string.sub
local next, rawget, tonumber, type = next, rawget, tonumber, type

local BULK, INTEGER, STATUS, ARRAY, ERROR, DOUBLE, MAP, SET, VERBATIM = byte("$:+*-,%~=", 1, -1)
local MAX_DEPTH = 7000

local resp = {}

-- As far as C would read it, and without line ends at its end.
local function trimmed(text)
  return match(match(text, "^%Z*"), "^.*[^\r\n]") or ""
end

-- The table that stands for an error. Its text gets a code, unless its first word can be one.
function resp.error_table(text)
  local code, rest = match(text, "^(%Z-) (%Z*)")
  return { err = (code or "ERR") .. " " .. match(trimmed(rest or text), "^[\r\n]*(.*)") }
end

local decode

local function decode_collection(bytes, at, kind, count)
  local items, key = {}, nil
  for index = 1, count do
    if kind == ARRAY then
      items[index], at = decode(bytes, at)
    elseif kind == SET then
      key, at = decode(bytes, at)
      items[key] = true
    else
      key, at = decode(bytes, at)
      items[key], at = decode(bytes, at)
    end
  end
  return kind == ARRAY and items or { [kind == SET and "set" or "map"] = items }, at
end

-- Returns the value that begins at `at`, and where the next one does.
function decode(bytes, at)
  local kind, line_end = byte(bytes, at), find(bytes, "\r", at, true)
  local line = sub(bytes, at + 1, line_end - 1)
  at = line_end + 2
  if kind == INTEGER then
    return tonumber(line), at
  elseif kind == STATUS then
    return { ok = line }, at
  elseif kind == ERROR then
    local reply = resp.error_table(line)
    reply.ignore_error_stats_update = true
    return reply, at
  elseif kind == DOUBLE then
    return { double = tonumber(line) }, at
  elseif line == "-1" then
    return false, at
  elseif kind == BULK or kind == VERBATIM then
    local after = at + tonumber(line)
    local text = sub(bytes, at, after - 1)
    if kind == VERBATIM then
      return { verbatim_string = { format = sub(text, 1, 3), string = sub(text, 5) } }, after + 2
    end
    return text, after + 2
  elseif kind == ARRAY or kind == MAP or kind == SET then
    return decode_collection(bytes, at, kind, tonumber(line))
  end
  return nil, at
end
resp.decode = decode

local pieces, used, client_resp3, script_resp3, encode

local function add(piece)
  used = used + 1
  pieces[used] = piece
end

local function bulk(text)
  return "$" .. #text .. "\r\n" .. text .. "\r\n"
end

local function one_line(text)
  return (gsub(text, "[\r\n]", " "))
end

-- For RESP3's types that are one line, and a string in RESP2.
local function line_or_bulk(prefix, text)
  return client_resp3 and prefix .. text .. "\r\n" or bulk(text)
end

local function field(subject, name, kind)
  local value = rawget(subject, name)
  return type(value) == kind and value
end

-- The reply for a table that stands for a single value, or nil.
local function encode_tagged(subject)
  if field(subject, "err", "string") then
    return "-" .. one_line(trimmed(subject.err)) .. "\r\n"
  elseif field(subject, "ok", "string") then
    return "+" .. one_line(match(subject.ok, "^%Z*")) .. "\r\n"
  elseif field(subject, "double", "number") then
    return line_or_bulk(",", format("%.17g", subject.double))
  elseif field(subject, "big_number", "string") then
    return line_or_bulk("(", one_line(subject.big_number))
  end
  local verbatim = field(subject, "verbatim_string", "table")
  if verbatim and field(verbatim, "format", "string") and field(verbatim, "string", "string") then
    if not client_resp3 then
      return bulk(verbatim.string)
    end
    local kind = sub(match(verbatim.format, "^%Z*") .. "   ", 1, 3)
    return "=" .. sub(bulk(kind .. ":" .. verbatim.string), 2)
  end
end

local function encode_collection(subject, depth)
  if depth > MAX_DEPTH then
    error({ err = "ERR reached lua stack limit" })
  end
  add("")
  local header_at, count, prefix = used, 0, "*"
  local map = field(subject, "map", "table")
  local keyed = map or field(subject, "set", "table")
  if keyed then
    for key, value in next, keyed do
      encode(key, depth)
      if map then
        encode(value, depth)
      end
      count = count + ((map and not client_resp3) and 2 or 1)
    end
    prefix = client_resp3 and (map and "%" or "~") or "*"
  else
    while rawget(subject, count + 1) ~= nil do
      count = count + 1
      encode(subject[count], depth)
    end
  end
  pieces[header_at] = prefix .. count .. "\r\n"
end

function encode(value, depth)
  local kind = type(value)
  if kind == "string" then
    add(bulk(value))
  elseif kind == "number" then
    add(format(":%d\r\n", value))
  elseif kind == "table" then
    local tagged = encode_tagged(value)
    if tagged then
      add(tagged)
    else
      encode_collection(value, depth + 1)
    end
  elseif kind == "boolean" and script_resp3 and client_resp3 then
    add(value and "#t\r\n" or "#f\r\n")
  elseif value == true or (value == false and script_resp3) then
    add(value and ":1\r\n" or ":0\r\n")
  else
    add(client_resp3 and "_\r\n" or "$-1\r\n")
  end
end

function resp.encode(value, for_resp3, from_resp3)
  pieces, used, client_resp3, script_resp3 = {}, 0, for_resp3, from_resp3
  encode(value, 0)
  return used == 1 and pieces[1] or table.concat(pieces)
end

-- Call it after `encode`, also if that failed.
function resp.release()
  pieces = nil
end

return resp
