-- The `bit` library: operations on signed 32-bit integers.
local import = ...
local errors = import("errors")
local floor, select = math.floor, select

local RANGE, SIGN = 2 ^ 32, 2 ^ 31
local ROUNDER = 2 ^ 52 + 2 ^ 51 -- Added to a number, it leaves no room for a fraction.

local function signed(bits)
  return bits >= SIGN and bits - RANGE or bits
end

-- The low 32 bits of an argument, unsigned.
local function argument(position, name, ...)
  local bits = (errors.check_number(position, name, ...) + ROUNDER) % RANGE
  return bits == bits and bits or 0
end

local NIBBLE_AND = {} -- by 16 * a + b
for pair = 0, 255 do
  local common = 0
  for _, weight in ipairs({ 1, 2, 4, 8 }) do
    if floor(pair / weight) % 2 == 1 and floor(pair / 16 / weight) % 2 == 1 then
      common = common + weight
    end
  end
  NIBBLE_AND[pair] = common
end

local function common_bits(a, b)
  local common, weight = 0, 1
  while a > 0 and b > 0 do
    local low_a, low_b = a % 16, b % 16
    common = common + NIBBLE_AND[16 * low_a + low_b] * weight
    a, b, weight = (a - low_a) / 16, (b - low_b) / 16, weight * 16
  end
  return common
end

local function shifted_left(bits, count)
  return bits % 2 ^ (32 - count) * 2 ^ count
end

local function rotated_left(bits, count)
  return shifted_left(bits, count) + floor(bits / 2 ^ (32 - count))
end

local bit = {}

for name, operation in pairs({
  tobit = function(bits)
    return bits
  end,
  bnot = function(bits)
    return RANGE - 1 - bits
  end,
  bswap = function(bits)
    local swapped = 0
    for _ = 1, 4 do
      swapped, bits = swapped * 256 + bits % 256, floor(bits / 256)
    end
    return swapped
  end,
}) do
  bit[name] = function(...)
    return signed(operation(argument(1, name, ...)))
  end
end

for name, operation in pairs({
  band = common_bits,
  bor = function(a, b)
    return a + b - common_bits(a, b)
  end,
  bxor = function(a, b)
    return a + b - 2 * common_bits(a, b)
  end,
}) do
  bit[name] = function(...)
    local bits = argument(1, name, ...)
    for position = select("#", ...), 2, -1 do
      bits = operation(bits, argument(position, name, ...))
    end
    return signed(bits)
  end
end

for name, operation in pairs({
  lshift = shifted_left,
  rol = rotated_left,
  rshift = function(bits, count)
    return floor(bits / 2 ^ count)
  end,
  arshift = function(bits, count)
    return floor(signed(bits) / 2 ^ count)
  end,
  ror = function(bits, count)
    return rotated_left(bits, -count % 32)
  end,
}) do
  bit[name] = function(...)
    return signed(operation(argument(1, name, ...), argument(2, name, ...) % 32))
  end
end

-- A negative count of digits asks for upper case.
function bit.tohex(...)
  local bits = argument(1, "tohex", ...)
  local digits = select("#", ...) < 2 and 8 or signed(argument(2, "tohex", ...))
  local text = string.format(digits < 0 and "%08X" or "%08x", bits)
  return string.sub(text, 9 - math.min(math.abs(digits), 8))
end

return bit
