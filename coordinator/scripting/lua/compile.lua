-- Turns a script's source, and never bytecode, into a function. It then mends two things in the
-- compiled code, whose layout is that of Lua 5.1's `string.dump`.
local byte, char, floor, sub = string.byte, string.char, math.floor, string.sub

local GETUPVAL, GETGLOBAL, GETTABLE, CALL, TAILCALL = 4, 5, 6, 28, 29
local RETURN, CLOSURE, VARARG = 30, 36, 37
local BOOLEAN, NUMBER, STRING = 1, 3, 4
local HEADER_BYTES, INSTRUCTION_BYTES, NUMBER_BYTES = 12, 4, 8
local PLAIN_VARARG, USES_DOTS = 2, 3 -- two values of a function's vararg flags
local MAX_REGISTERS, SPARE_SLOTS = 250, 3
local LIBRARIES = { redis = true, cjson = true, cmsgpack = true, struct = true, bit = true }

local byte_order, int_bytes, size_bytes = byte(string.dump(function() end), 7, 9)
local little_endian = byte_order == 1

local function unsigned(number, size)
  local bytes = ""
  for place = 0, size - 1 do
    bytes = bytes .. char(floor(number / 256 ^ place) % 256)
  end
  return little_endian and bytes or string.reverse(bytes)
end

-- Of a number with more than four bytes, the low four.
local function read_unsigned(bytes, at, size)
  if size == 1 then
    return byte(bytes, at)
  elseif little_endian then
    local a, b, c, d = byte(bytes, at, at + 3)
    return ((d * 256 + c) * 256 + b) * 256 + a
  end
  local d, c, b, a = byte(bytes, at + size - 4, at + size - 1)
  return ((d * 256 + c) * 256 + b) * 256 + a
end

local function int(number)
  return unsigned(number, int_bytes)
end

local function instruction(opcode, a, b)
  return unsigned(opcode + a * 2 ^ 6 + b * 2 ^ 23, INSTRUCTION_BYTES)
end

local Dump = {}
Dump.__index = Dump

function Dump:skip(count)
  self.at = self.at + count
end

function Dump:integer(size)
  self:skip(size)
  return read_unsigned(self.bytes, self.at - size, size)
end

function Dump:string()
  local size = self:integer(size_bytes)
  self:skip(size)
  return sub(self.bytes, self.at - size, self.at - 2)
end

function Dump:constant()
  local kind = self:integer(1)
  if kind == STRING then
    return self:string()
  end
  self:skip(kind == NUMBER and NUMBER_BYTES or kind == BOOLEAN and 1 or 0)
end

function Dump:skip_debug_information()
  self:skip(self:integer(int_bytes) * int_bytes)
  for _ = 1, self:integer(int_bytes) do
    self:string()
    self:skip(2 * int_bytes)
  end
  for _ = 1, self:integer(int_bytes) do
    self:string()
  end
end

-- Edits must come in the order of their places.
function Dump:replace(at, size, bytes)
  self.edited[#self.edited + 1] = sub(self.bytes, self.copied + 1, at - 1) .. bytes
  self.copied = at + size - 1
end

-- A tail call drops the caller's frame unless the callee is in C, as Redis's libraries are and
-- not all of these. So that an error in `return redis.call(...)` still names its line, it becomes a
-- plain call. The main chunk does not recurse, so there all tail calls do.
function Dump:keep_frames(first_at, count, constants, is_main)
  local holds_library = {} -- by register
  for at = first_at, first_at + (count - 1) * INSTRUCTION_BYTES, INSTRUCTION_BYTES do
    local code = read_unsigned(self.bytes, at, INSTRUCTION_BYTES)
    local opcode, register = code % 2 ^ 6, floor(code / 2 ^ 6) % 2 ^ 8
    if opcode == TAILCALL and (is_main or holds_library[register]) then
      self:replace(at, INSTRUCTION_BYTES, instruction(CALL, register, floor(code / 2 ^ 23)))
    elseif opcode ~= GETTABLE then
      holds_library[register] = LIBRARIES[opcode == GETGLOBAL and constants[floor(code / 2 ^ 14)]]
    end
  end
end

-- When a function that uses `...` gets fewer arguments than it names, Lua 5.1 fills them in beyond
-- the end of its stack (CVE-2014-5461). Such a function is put inside one that only passes the
-- call on, and whose own large frame makes the room. Returns what goes before it and after it.
local function roomy_wrapper(upvalues)
  local code = { instruction(CLOSURE, 0, 0) }
  for index = 1, upvalues do
    code[index + 1] = instruction(GETUPVAL, 0, index - 1)
  end
  code[#code + 1] = instruction(VARARG, 1, 0)
  code[#code + 1] = instruction(TAILCALL, 0, 0)
  code[#code + 1] = instruction(RETURN, 0, 0)
  code[#code + 1] = instruction(RETURN, 0, 1)
  local no_source_or_lines = string.rep("\0", size_bytes + 2 * int_bytes)
  local head = no_source_or_lines .. char(upvalues, 0, PLAIN_VARARG, MAX_REGISTERS)
  return head .. int(#code) .. table.concat(code) .. int(0) .. int(1), string.rep(int(0), 3)
end

function Dump:mend_function(is_main)
  local start, before, after = self.at, nil, nil
  self:string()
  self:skip(2 * int_bytes + 4)
  local upvalues, parameters, vararg, registers = byte(self.bytes, self.at - 4, self.at - 1)
  if vararg == USES_DOTS and parameters > SPARE_SLOTS then
    self.too_large = self.too_large or parameters + registers >= MAX_REGISTERS
    before, after = roomy_wrapper(upvalues)
    self:replace(start, 0, before)
  end
  local count, constants = self:integer(int_bytes), {}
  local code_at = self.at
  self:skip(count * INSTRUCTION_BYTES)
  for index = 0, self:integer(int_bytes) - 1 do
    constants[index] = self:constant()
  end
  self:keep_frames(code_at, count, constants, is_main)
  for _ = 1, self:integer(int_bytes) do
    self:mend_function(false)
  end
  self:skip_debug_information()
  if after then
    self:replace(self.at, 0, after)
  end
end

local function mended(compiled)
  local bytes = string.dump(compiled)
  local dump = setmetatable({ bytes = bytes, at = HEADER_BYTES + 1, edited = {}, copied = 0 }, Dump)
  dump:mend_function(true)
  if dump.too_large then
    return nil, "a function that uses '...' has too many parameters and variables"
  end
  return loadstring(table.concat(dump.edited) .. sub(bytes, dump.copied + 1))
end

-- Returns the function, or nil and why not.
return function(code, name, globals)
  -- Lua takes the input for bytecode only if its very first byte says so.
  local compiled, problem = loadstring(" " .. code, name)
  if compiled then
    compiled, problem = mended(compiled)
  end
  if not compiled then
    return nil, problem
  end
  return setfenv(compiled, globals)
end
