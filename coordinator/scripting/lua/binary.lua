-- Numbers as bytes. Lua 5.1 has only doubles, so this is all arithmetic.
local byte, char, reverse, sub = string.byte, string.char, string.reverse, string.sub
local floor, frexp, huge, ldexp = math.floor, math.frexp, math.huge, math.ldexp

local FRACTION_BITS = { [4] = 23, [8] = 52 }
local TOP_EXPONENT = { [4] = 255, [8] = 2047 }

local binary = {}

-- The two's complement of a whole number.
function binary.integer(number, size, little_endian)
  local bytes = ""
  for _ = 1, size do
    local higher = floor(number / 256)
    bytes = bytes .. char(number - higher * 256)
    number = higher
  end
  return little_endian and bytes or reverse(bytes)
end

-- In two halves that are each exact, so that a 64-bit number is rounded only once.
local function read_integer(bytes, at, size, little_endian, signed)
  local step = 1
  if little_endian then
    at, step = at + size - 1, -1
  end
  local number = byte(bytes, at)
  if signed and number > 127 then
    number = number - 256
  end
  local low, scale = 0, 1
  for index = 1, size - 1 do
    if index < 4 then
      number = number * 256 + byte(bytes, at + index * step)
    else
      low, scale = low * 256 + byte(bytes, at + index * step), scale * 256
    end
  end
  return number * scale + low
end

binary.read_unsigned = read_integer

function binary.read_signed(bytes, at, size, little_endian)
  return read_integer(bytes, at, size, little_endian, true)
end

local function round_to_even(number)
  local whole = floor(number)
  local rest = number - whole
  return (rest > 0.5 or (rest == 0.5 and whole % 2 == 1)) and whole + 1 or whole
end

-- The biased exponent and the fraction of a number that is not negative.
local function float_fields(number, bits, top)
  if number ~= number then
    return top, 2 ^ (bits - 1)
  elseif number == 0 or number == huge then
    return number == 0 and 0 or top, 0
  end
  local bias = (top - 1) / 2
  local exponent = math.max(select(2, frexp(number)) - 1 + bias, 1)
  local scaled = round_to_even(ldexp(number, bits + bias - exponent))
  -- The leading bit adds nothing if it is there, one if rounding carried, and -1 if subnormal.
  exponent = exponent - 1 + floor(scaled / 2 ^ bits)
  if exponent >= top then
    return top, 0
  end
  return exponent, scaled % 2 ^ bits
end

-- IEEE 754, in 4 or 8 bytes.
function binary.float(number, size, little_endian)
  local bits, top = FRACTION_BITS[size], TOP_EXPONENT[size]
  local exponent, fraction = float_fields(math.abs(number), bits, top)
  if number < 0 or (not (number > 0) and byte(tostring(number)) == byte("-")) then
    exponent = exponent + top + 1
  end
  local tail = 2 ^ (8 * (size - 2)) -- Sign and exponent end within the first two bytes.
  local bytes = binary.integer(exponent * 2 ^ bits / tail + floor(fraction / tail), 2)
    .. binary.integer(fraction, size - 2)
  return little_endian and reverse(bytes) or bytes
end

function binary.read_float(bytes, at, size, little_endian)
  bytes = sub(bytes, at, at + size - 1)
  bytes = little_endian and reverse(bytes) or bytes
  local bits, top = FRACTION_BITS[size], TOP_EXPONENT[size]
  local head, tail = read_integer(bytes, 1, 2), 2 ^ (8 * (size - 2))
  local exponent = floor(head * tail / 2 ^ bits) % (top + 1)
  local fraction = head * tail % 2 ^ bits + read_integer(bytes, 3, size - 2)
  local number
  if exponent == top then
    number = fraction == 0 and huge or math.abs(huge - huge)
  else
    local leading = exponent > 0 and 2 ^ bits or 0
    number = ldexp(leading + fraction, math.max(exponent, 1) - (top - 1) / 2 - bits)
  end
  return head >= 0x8000 and -number or number
end

return binary
