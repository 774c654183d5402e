-- The `cjson` library, and its options.
local import = ...
local errors = import("errors")
local decode, encode = import("json_decode"), import("json_encode")

local LARGEST_INT = 2 ^ 31 - 1
local NULL = newproxy(false)

-- Each reader gives the value that an argument sets, or raises why it cannot.
local function integer(least, most)
  return function(position, name, ...)
    local number = errors.check_integer(position, name, nil, ...)
    if not (least <= number and number <= most) then
      errors.bad_argument(1, name, string.format("expected integer between %d and %d", least, most))
    end
    return number
  end
end

local function choice(words)
  return function(position, name, ...)
    local value = select(position, ...)
    if type(value) == "boolean" then
      return value
    end
    local word = errors.check_string(position, name, ...)
    if words[word] == nil then
      errors.bad_argument(position, name, "invalid option '" .. word .. "'")
    end
    return words[word]
  end
end

local switch = choice({ on = true, off = false })

-- For each function that sets options, its arguments: the option, its default and its reader.
local SETTERS = {
  encode_sparse_array = {
    { "sparse_as_object", false, switch },
    { "sparse_ratio", 2, integer(0, LARGEST_INT) },
    { "sparse_safe_length", 10, integer(0, LARGEST_INT) },
  },
  encode_max_depth = { { "encode_depth", 1000, integer(1, LARGEST_INT) } },
  decode_max_depth = { { "decode_depth", 1000, integer(1, LARGEST_INT) } },
  encode_number_precision = { { "precision", 14, integer(1, 14) } },
  encode_keep_buffer = { { "keep_buffer", true, switch } },
  encode_invalid_numbers = {
    { "encode_invalid", false, choice({ on = true, off = false, null = "null" }) },
  },
  decode_invalid_numbers = { { "decode_invalid", true, switch } },
}

local function setter(options, name, parameters)
  for _, parameter in ipairs(parameters) do
    options[parameter[1]] = parameter[2]
  end
  return function(...)
    if select("#", ...) > #parameters then
      errors.bad_argument(#parameters + 1, name, "found too many arguments")
    end
    local values = {}
    for position, parameter in ipairs(parameters) do
      local option, _, read = unpack(parameter)
      if select(position, ...) ~= nil then
        options[option] = read(position, name, ...)
      end
      values[position] = options[option]
    end
    return unpack(values)
  end
end

local function check_one_argument(name, ...)
  if select("#", ...) ~= 1 then
    errors.bad_argument(1, name, "expected 1 argument")
  end
end

local function new()
  local options = { null = NULL }
  local cjson = { _NAME = "cjson", _VERSION = "2.1.0", null = NULL, new = new }
  for name, parameters in pairs(SETTERS) do
    cjson[name] = setter(options, name, parameters)
  end

  function cjson.encode(...)
    check_one_argument("encode", ...)
    return encode(options, ...)
  end

  function cjson.decode(...)
    check_one_argument("decode", ...)
    return decode(options, errors.check_string(1, "decode", ...))
  end

  return cjson
end

return new()
