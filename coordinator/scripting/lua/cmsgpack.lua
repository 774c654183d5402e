-- The `cmsgpack` library: MessagePack, without its binary and extension types.
local import = ...
local binary, errors = import("binary"), import("errors")
local byte, char, sub = string.byte, string.char, string.sub
local floor, next, type = math.floor, next, type

local NIL, FALSE, TRUE, FLOAT, DOUBLE = 0xC0, 0xC2, 0xC3, 0xCA, 0xCB
local FIXED_MAP, FIXED_ARRAY, FIXED_STRING, FIXED_NEGATIVE = 0x80, 0x90, 0xA0, 0xE0
-- The first byte of each kind of value, by the size of the number that follows it.
local UNSIGNED = { [1] = 0xCC, [2] = 0xCD, [4] = 0xCE, [8] = 0xCF }
local SIGNED = { [1] = 0xD0, [2] = 0xD1, [4] = 0xD2, [8] = 0xD3 }
local STRING = { [1] = 0xD9, [2] = 0xDA, [4] = 0xDB }
local ARRAY = { [2] = 0xDC, [4] = 0xDD }
local MAP = { [2] = 0xDE, [4] = 0xDF }
local FLOATS = { [4] = FLOAT, [8] = DOUBLE }

local MAX_PACKED_DEPTH = 16 -- A table below it is packed as nil, which also ends a cycle.
local MAX_UNPACKED_DEPTH = 3000

-- The shortest form of `kind` that holds `number`, which needs as many bits as `magnitude`.
local function sized(kind, number, magnitude)
  local size = kind[1] and 1 or 2
  while size < 8 and magnitude >= 256 ^ size do
    size = size * 2
  end
  return char(kind[size]) .. binary.integer(number, size)
end

local function header(fixed, fixed_limit, kind, count)
  return count < fixed_limit and char(fixed + count) or sized(kind, count, count)
end

local function pack_number(number)
  if number ~= floor(number) or not (-2 ^ 63 <= number and number < 2 ^ 63) then
    local single = binary.float(number, 4)
    if binary.read_float(single, 1, 4) == number then
      return char(FLOAT) .. single
    end
    return char(DOUBLE) .. binary.float(number, 8)
  elseif number >= 0 then
    return header(0, 128, UNSIGNED, number)
  end
  return number >= -32 and char(256 + number) or sized(SIGNED, number, -2 * number - 1)
end

-- How many entries a table has, and whether their keys are just 1, 2, 3 and so on.
local function measure(subject)
  local count, largest = 0, 0
  for key in next, subject do
    count = count + 1
    if type(key) ~= "number" or key < 1 or key ~= floor(key) then
      largest = math.huge
    elseif key > largest then
      largest = key
    end
  end
  return count, largest == count
end

local function pack(pieces, value, depth)
  local kind, at = type(value), #pieces + 1
  if kind == "string" then
    pieces[at], pieces[at + 1] = header(FIXED_STRING, 32, STRING, #value), value
  elseif kind == "number" then
    pieces[at] = pack_number(value)
  elseif kind == "boolean" then
    pieces[at] = char(value and TRUE or FALSE)
  elseif kind ~= "table" or depth == MAX_PACKED_DEPTH then
    pieces[at] = char(NIL)
  else
    local count, is_array = measure(value)
    if is_array then
      pieces[at] = header(FIXED_ARRAY, 16, ARRAY, count)
      for index = 1, count do
        pack(pieces, value[index], depth + 1)
      end
    else
      pieces[at] = header(FIXED_MAP, 16, MAP, count)
      for key, item in next, value do
        pack(pieces, key, depth + 1)
        pack(pieces, item, depth + 1)
      end
    end
  end
end

local KINDS, SIZES = {}, {} -- by first byte
for _, kind in ipairs({ UNSIGNED, SIGNED, STRING, ARRAY, MAP, FLOATS }) do
  for size, first in pairs(kind) do
    KINDS[first], SIZES[first] = kind, size
  end
end

local function missing_bytes()
  error("Missing bytes in input.")
end

local unpack_value

local function unpack_counted(data, at, kind, count, depth)
  if kind == STRING then
    if at + count - 1 > #data then
      missing_bytes()
    end
    return sub(data, at, at + count - 1), at + count
  elseif depth > MAX_UNPACKED_DEPTH then
    error("stack overflow (in function mp_decode_to_lua_array)")
  end
  local items = {}
  for index = 1, count do
    local key, item = index, nil
    if kind == MAP then
      key, at = unpack_value(data, at, depth + 1)
    end
    item, at = unpack_value(data, at, depth + 1)
    rawset(items, key, item)
  end
  return items, at
end

-- Returns the value that begins at `at`, and where the next one does.
function unpack_value(data, at, depth)
  local first = byte(data, at) or missing_bytes()
  at = at + 1
  if first < FIXED_MAP then
    return first, at
  elseif first < FIXED_ARRAY then
    return unpack_counted(data, at, MAP, first - FIXED_MAP, depth)
  elseif first < FIXED_STRING then
    return unpack_counted(data, at, ARRAY, first - FIXED_ARRAY, depth)
  elseif first < NIL then
    return unpack_counted(data, at, STRING, first - FIXED_STRING, depth)
  elseif first == NIL then
    return nil, at
  elseif first == FALSE or first == TRUE then
    return first == TRUE, at
  elseif first >= FIXED_NEGATIVE then
    return first - 256, at
  end
  local kind, size = KINDS[first] or error("Bad data format in input."), SIZES[first]
  if at + size - 1 > #data then
    missing_bytes()
  elseif kind == FLOATS then
    return binary.read_float(data, at, size), at + size
  elseif kind == SIGNED or size == 8 then -- Redis reads 64 bits as signed in any case.
    return binary.read_signed(data, at, size), at + size
  end
  local number = binary.read_unsigned(data, at, size)
  if kind == UNSIGNED then
    return number, at + size
  end
  return unpack_counted(data, at + size, kind, number, depth)
end

-- Up to `limit` values, after the offset of the next one or -1. With both 0: all, and no offset.
local function unpack_some(data, limit, offset)
  if offset < 0 or limit < 0 then
    local text = "Invalid request to unpack with offset of %d and limit of %d."
    error(string.format(text, offset, #data))
  elseif offset > #data then
    error(string.format("Start offset %d greater than input length %d.", offset, #data))
  end
  local all = limit == 0 and offset == 0
  local values, count, at = {}, 0, offset + 1
  while at <= #data and (all or count < limit) do
    count = count + 1
    values[count], at = unpack_value(data, at, 1)
  end
  if all then
    return unpack(values, 1, count)
  end
  return at > #data and -1 or at - 1, unpack(values, 1, count)
end

local cmsgpack = { _NAME = "cmsgpack", _VERSION = "lua-cmsgpack 0.4.0" }

function cmsgpack.pack(...)
  local pieces, values = {}, { ... }
  if select("#", ...) == 0 then
    errors.bad_argument(0, "pack", "MessagePack pack needs input.")
  end
  for index = 1, select("#", ...) do
    pack(pieces, values[index], 0)
  end
  return table.concat(pieces)
end

function cmsgpack.unpack(...)
  return unpack_some(errors.check_string(1, "unpack", ...), 0, 0)
end

function cmsgpack.unpack_one(...)
  local offset = errors.check_integer(2, "unpack_one", 0, ...)
  return unpack_some(errors.check_string(1, "unpack_one", ...), 1, offset)
end

function cmsgpack.unpack_limit(...)
  local limit = errors.check_integer(2, "unpack_limit", nil, ...)
  local offset = errors.check_integer(3, "unpack_limit", 0, ...)
  return unpack_some(errors.check_string(1, "unpack_limit", ...), limit, offset)
end

return cmsgpack
