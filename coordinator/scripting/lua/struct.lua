-- The `struct` library: values to and from C's layouts, as on a 64-bit little-endian machine.
local import = ...
local binary, errors = import("binary"), import("errors")
local find, match, rep, sub = string.find, string.match, string.rep, string.sub

local MAX_INTEGER_BYTES, MAX_ALIGNMENT, WORD_BYTES = 32, 8, 8
local SIZES = {
  b = 1, B = 1, h = 2, H = 2, i = 4, I = 4, l = 8, L = 8, T = 8, f = 4, d = 8, x = 1, c = 1, s = 0,
}

local Format = {}
Format.__index = Format

local function read_format(name, ...)
  local text = match(errors.check_string(1, name, ...), "^%Z*")
  return setmetatable({ name = name, text = text, at = 1, little = true, alignment = 1 }, Format)
end

function Format:number(default)
  local digits = match(self.text, "^%d*", self.at)
  self.at = self.at + #digits
  local number = tonumber(digits) or default
  return number < 2 ^ 31 and number or error("integral size overflow")
end

function Format:control(option)
  if option == "<" or option == ">" then
    self.little = option == "<"
  elseif option == "!" then
    self.alignment = self:number(MAX_ALIGNMENT)
    if math.frexp(self.alignment) ~= 0.5 then
      error("alignment " .. self.alignment .. " is not a power of 2")
    end
  elseif option ~= " " then
    errors.bad_argument(1, self.name, "invalid format option '" .. option .. "'")
  end
end

-- The next field's option and size, and the padding before it at `offset`. Nil at the end.
function Format:field(offset)
  while self.at <= #self.text do
    local option = sub(self.text, self.at, self.at)
    local size = SIZES[option]
    self.at = self.at + 1
    if option == "c" then
      return option, self:number(size), 0
    elseif option == "i" or option == "I" then
      size = self:number(size)
      if size > MAX_INTEGER_BYTES then
        error("integral size " .. size .. " is larger than limit of " .. MAX_INTEGER_BYTES)
      end
    end
    if size then
      return option, size, size > 0 and -offset % math.min(size, self.alignment) or 0
    end
    self:control(option)
  end
end

-- Beyond 64 bits there are only zeros.
local function pack_integer(number, size, little)
  number = math.modf(number)
  if not (-2 ^ 63 <= number and number < 2 ^ 64) then
    number = number > 0 and 0 or 2 ^ 63
  end
  local width = math.min(size, WORD_BYTES)
  local bytes, zeros = binary.integer(number, width, little), rep("\0", size - width)
  return little and bytes .. zeros or zeros .. bytes
end

local function pack_field(option, size, little, position, ...)
  if option == "f" or option == "d" then
    return binary.float(errors.check_number(position, "pack", ...), size, little)
  elseif option ~= "c" and option ~= "s" then
    return pack_integer(errors.check_number(position, "pack", ...), size, little)
  end
  local text = errors.check_string(position, "pack", ...)
  if #text < size then
    errors.bad_argument(position + 1, "pack", "string too short") -- as Redis counts it
  end
  return option == "s" and text .. "\0" or sub(text, 1, size == 0 and -1 or size)
end

local struct = {}

function struct.pack(...)
  local format, pieces, offset, position = read_format("pack", ...), {}, 0, 1
  local arguments = { ... }
  local count = select("#", ...) + 1 -- Redis calls the first argument that is missing "nil".
  while true do
    local option, size, padding = format:field(offset)
    if not option then
      return table.concat(pieces)
    end
    local bytes = "\0"
    if option ~= "x" then
      position = position + 1
      bytes = pack_field(option, size, format.little, position, unpack(arguments, 1, count))
    end
    pieces[#pieces + 1] = rep("\0", padding) .. bytes
    offset = offset + padding + #bytes
  end
end

local function unpack_number(data, at, option, size, little)
  if option == "f" or option == "d" then
    return binary.read_float(data, at, size, little)
  elseif size == 0 then
    return 0
  end
  local width = math.min(size, WORD_BYTES)
  local read = find(option, "%l") and binary.read_signed or binary.read_unsigned
  return read(data, little and at or at + size - width, width, little)
end

function struct.unpack(...)
  local format, data = read_format("unpack", ...), errors.check_string(2, "unpack", ...)
  local at, values = errors.check_integer(3, "unpack", 1, ...), {}
  if at == 0 then
    errors.bad_argument(3, "unpack", "offset must be 1 or greater")
  end
  while true do
    local option, size, padding = format:field(at - 1)
    if not option then
      values[#values + 1] = at
      return unpack(values)
    elseif option == "c" and size == 0 then
      local previous = tonumber(table.remove(values) or false)
      size = math.modf(previous or error("format 'c0' needs a previous size"))
    end
    at = at + padding
    if not (at > 0 and size >= 0 and at + size - 1 <= #data) then
      errors.bad_argument(2, "unpack", "data string too short")
    elseif option == "s" then
      size = (find(data, "\0", at, true) or error("unfinished string in data")) - at + 1
      values[#values + 1] = sub(data, at, at + size - 2)
    elseif option == "c" then
      values[#values + 1] = sub(data, at, at + size - 1)
    elseif option ~= "x" then
      values[#values + 1] = unpack_number(data, at, option, size, format.little)
    end
    at = at + size
  end
end

function struct.size(...)
  local format, total = read_format("size", ...), 0
  while true do
    local option, size, padding = format:field(total)
    if not option then
      return total
    elseif option == "s" then
      errors.bad_argument(1, "size", "option 's' has no fixed size")
    elseif option == "c" and size == 0 then
      errors.bad_argument(1, "size", "option 'c0' has no fixed size")
    end
    total = total + padding + size
  end
end

return struct
