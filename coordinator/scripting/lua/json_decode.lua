-- `cjson.decode`. Like Redis's, it takes any number that C's `strtod` does.
local byte, char, find, format = string.byte, string.char, string.find, string.format
local floor, match, sub = math.floor, string.match, string.sub

local QUOTE, BACKSLASH = byte('"\\', 1, 2)
local PUNCTUATION = {
  [byte("{")] = "T_OBJ_BEGIN",
  [byte("}")] = "T_OBJ_END",
  [byte("[")] = "T_ARR_BEGIN",
  [byte("]")] = "T_ARR_END",
  [byte(":")] = "T_COLON",
  [byte(",")] = "T_COMMA",
  [0] = "T_END",
}
local SCALARS = { T_STRING = true, T_NUMBER = true, T_BOOLEAN = true, T_NULL = true }
local ESCAPES = {
  b = "\b", f = "\f", n = "\n", r = "\r", t = "\t", ['"'] = '"', ["\\"] = "\\", ["/"] = "/",
}

local function utf8(code)
  if code < 0x80 then
    return char(code)
  end
  local tail, room = "", 0x40 -- The first byte has less room for each byte after it.
  repeat
    tail, code, room = char(0x80 + code % 0x40) .. tail, floor(code / 0x40), room / 2
  until code < room
  return char(0x100 - 2 * room + code) .. tail
end

local function code_unit(text, at)
  local digits = match(text, "^\\u(%x%x%x%x)", at)
  return digits and tonumber(digits, 16) or -1
end

-- Returns the bytes for the escape at `at` and its length, or nil and what is wrong.
local function unescape(text, at)
  local letter = sub(text, at + 1, at + 1)
  if letter ~= "u" then
    return ESCAPES[letter], ESCAPES[letter] and 2 or "invalid escape code"
  end
  local unit = code_unit(text, at)
  if unit >= 0 and (unit < 0xD800 or unit > 0xDFFF) then
    return utf8(unit), 6
  end
  local second = code_unit(text, at + 6)
  if 0xD800 <= unit and unit < 0xDC00 and 0xDC00 <= second and second <= 0xDFFF then
    return utf8(0x10000 + (unit - 0xD800) * 0x400 + second - 0xDC00), 12
  end
  return nil, "invalid unicode escape code"
end

-- A scanner returns a token's kind, its start, its end and its value. The kind of a bad token says
-- what is wrong with it.
local function scan_string(text, start)
  local pieces, at = nil, start + 1
  while true do
    local stop = find(text, '["\\%z]', at) or #text + 1
    local piece, ender = sub(text, at, stop - 1), byte(text, stop)
    if ender == QUOTE then
      return "T_STRING", start, stop + 1, pieces and table.concat(pieces) .. piece or piece
    elseif ender ~= BACKSLASH then
      return "unexpected end of string", stop
    end
    local bytes, length_or_problem = unescape(text, stop)
    if not bytes then
      return length_or_problem, stop
    end
    pieces = pieces or {}
    pieces[#pieces + 1], at = piece .. bytes, stop + length_or_problem
  end
end

-- The longest spelling of a number at `start`, or nil.
local function number_spelling(text, start)
  local digits, exponent = match(text, "^[+-]?0[xX]%x*%.?%x*", start), "^[pP][+-]?%d+"
  if not (digits and find(digits, "[xX]%.?%x")) then
    digits, exponent = match(text, "^[+-]?%d*%.?%d*", start), "^[eE][+-]?%d+"
  end
  if find(digits, "%d") then
    return digits .. (match(text, exponent, start + #digits) or "")
  end
  local word = string.lower(sub(text, start, start + 8))
  return match(word, "^[+-]?infinity") or match(word, "^[+-]?inf") or match(word, "^[+-]?nan")
end

local function scan_number(options, text, start)
  local spelling = not find(text, "^%.", start) and number_spelling(text, start)
  local is_json = find(text, "^%-?[1-9]", start) or find(text, "^%-?0%f[^%dxX]", start)
  if spelling and (is_json or options.decode_invalid) then
    return "T_NUMBER", start, start + #spelling, tonumber(spelling)
  end
  local looks_numeric = find(text, options.decode_invalid and "^[%d+-]" or "^[%d-]", start)
  return looks_numeric and "invalid number" or "invalid token", start
end

local function scan(options, text, at)
  local first = byte(text, at) or 0
  if first <= 32 then
    at = find(text, "[^ \t\r\n]", at) or #text + 1
    first = byte(text, at) or 0
  end
  if first == QUOTE then
    return scan_string(text, at)
  elseif PUNCTUATION[first] then
    return PUNCTUATION[first], at, at + 1
  end
  local word = sub(text, at, at + 3)
  if word == "null" then
    return "T_NULL", at, at + 4, options.null
  elseif word == "true" then
    return "T_BOOLEAN", at, at + 4, true
  elseif word == "fals" and sub(text, at + 4, at + 4) == "e" then
    return "T_BOOLEAN", at, at + 5, false
  end
  return scan_number(options, text, at)
end

local function unexpected(expected, kind, start)
  error(format("Expected %s but found %s at character %d", expected, kind, start))
end

local parse

-- A parser takes its value's first token, and returns the value and where it ends.
local function parse_member(options, text, depth, kind, start, at, key)
  if kind ~= "T_STRING" then
    unexpected("object key string", kind, start)
  end
  kind, start, at = scan(options, text, at)
  if kind ~= "T_COLON" then
    unexpected("colon", kind, start)
  end
  return key, parse(options, text, depth, scan(options, text, at))
end

local function parse_items(options, text, depth, is_object, at)
  local items, count, closer = {}, 0, is_object and "T_OBJ_END" or "T_ARR_END"
  local kind, start, value
  while true do
    kind, start, at, value = scan(options, text, at)
    count = count + 1
    local key = count
    if count == 1 and kind == closer then
      return items, at
    elseif is_object then
      key, value, at = parse_member(options, text, depth, kind, start, at, value)
    else
      value, at = parse(options, text, depth, kind, start, at, value)
    end
    items[key] = value
    kind, start, at = scan(options, text, at)
    if kind == closer then
      return items, at
    elseif kind ~= "T_COMMA" then
      unexpected(is_object and "comma or object end" or "comma or array end", kind, start)
    end
  end
end

function parse(options, text, depth, kind, start, at, value)
  if SCALARS[kind] then
    return value, at
  elseif kind ~= "T_OBJ_BEGIN" and kind ~= "T_ARR_BEGIN" then
    unexpected("value", kind, start)
  elseif depth >= options.decode_depth then
    error(format("Found too many nested data structures (%d) at character %d", depth + 1, start))
  end
  return parse_items(options, text, depth + 1, kind == "T_OBJ_BEGIN", at)
end

return function(options, text)
  if #text >= 2 and find(sub(text, 1, 2), "%z") then
    error("JSON parser does not support UTF-16 or UTF-32")
  end
  local value, at = parse(options, text, 0, scan(options, text, 1))
  local kind, start = scan(options, text, at)
  if kind ~= "T_END" then
    unexpected("the end", kind, start)
  end
  return value
end
