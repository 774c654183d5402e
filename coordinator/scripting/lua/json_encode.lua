-- `cjson.encode`.
local format, gsub = string.format, string.gsub
local floor, huge, next, rawget, type = math.floor, math.huge, next, rawget, type

local ESCAPES = {}
for code = 0, 127 do
  ESCAPES[string.char(code)] = format("\\u%04x", code)
end
for character, letter in string.gmatch('\bb\ff\nn\rr\tt""\\\\//', "(.)(.)") do
  ESCAPES[character] = "\\" .. letter
end

local function refuse(value, why)
  error("Cannot serialise " .. type(value) .. ": " .. why)
end

local function quoted(text)
  return '"' .. gsub(text, '[%z\1-\31"\\/\127]', ESCAPES) .. '"'
end

local function number_text(options, number)
  if not (-huge < number and number < huge) then
    if not options.encode_invalid then
      refuse(number, "must not be NaN or Inf")
    elseif options.encode_invalid == "null" then
      return "null"
    elseif number ~= number then
      return "nan"
    end
  end
  return format("%." .. options.precision .. "g", number)
end

-- The length of a table as an array, or nil if it is an object. An empty table is an object.
local function array_length(options, subject)
  local count, length = 0, 0
  for key in next, subject do
    if type(key) ~= "number" or key < 1 or key ~= floor(key) then
      return nil
    end
    count, length = count + 1, key > length and key or length
  end
  local ratio = options.sparse_ratio
  if ratio > 0 and length > count * ratio and length > options.sparse_safe_length then
    if not options.sparse_as_object then
      refuse(subject, "excessively sparse array")
    end
    return nil
  end
  return length > 0 and length or nil
end

local function key_text(options, key)
  if type(key) == "number" then
    return '"' .. number_text(options, key) .. '"'
  end
  return type(key) == "string" and quoted(key)
    or refuse(key, "table key must be a number or string")
end

local encode

local function encode_table(options, subject, depth)
  if depth > options.encode_depth then
    error(format("Cannot serialise, excessive nesting (%d)", depth))
  end
  local items, length = {}, array_length(options, subject)
  if length then
    for index = 1, length do
      items[index] = encode(options, rawget(subject, index), depth)
    end
    return "[" .. table.concat(items, ",") .. "]"
  end
  for key, value in next, subject do
    items[#items + 1] = key_text(options, key) .. ":" .. encode(options, value, depth)
  end
  return "{" .. table.concat(items, ",") .. "}"
end

function encode(options, value, depth)
  local kind = type(value)
  if kind == "string" then
    return quoted(value)
  elseif kind == "number" then
    return number_text(options, value)
  elseif kind == "table" then
    return encode_table(options, value, (depth or 0) + 1)
  elseif kind == "boolean" then
    return tostring(value)
  elseif value == nil or value == options.null then
    return "null"
  end
  refuse(value, "type not supported")
end

return encode
