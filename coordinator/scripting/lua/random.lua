-- `math.random` as POSIX defines `lrand48`, so that a seed gives the numbers it gives in Redis.
local import = ...
local errors = import("errors")
local floor = math.floor

-- The 48-bit state and the multiplier are in halves, whose products a double holds exactly.
local HALF = 2 ^ 24
local MULTIPLIER_HIGH, MULTIPLIER_LOW, INCREMENT = 0x5DE, 0xECE66D, 0xB
local LARGEST = 2 ^ 31 - 1
local high, low

local function seed(number)
  local state = number % 2 ^ 32 * 2 ^ 16 + 0x330E
  high, low = floor(state / HALF), state % HALF
end
seed(0x1234ABCD)

local function next_fraction()
  local product = low * MULTIPLIER_LOW + INCREMENT
  high = (high * MULTIPLIER_LOW + low * MULTIPLIER_HIGH + floor(product / HALF)) % HALF
  low = product % HALF
  return (high * 2 ^ 7 + floor(low / 2 ^ 17)) % LARGEST / LARGEST
end

-- As a C int.
local function check_int(position, name, ...)
  return (errors.check_integer(position, name, ...) + 2 ^ 31) % 2 ^ 32 - 2 ^ 31
end

return {
  random = function(...)
    local count, fraction = select("#", ...), next_fraction()
    if count == 0 then
      return fraction
    elseif count > 2 then
      error("wrong number of arguments")
    end
    local first = count == 2 and check_int(1, "random", ...) or 1
    local last = check_int(count, "random", ...)
    if not (first <= last) then
      errors.bad_argument(count, "random", "interval is empty")
    end
    return floor(fraction * (last - first + 1)) + first
  end,

  randomseed = function(...)
    local number = check_int(1, "randomseed", ...)
    seed(number == number and number or 0)
  end,
}
