-- Turns a script's source, and never bytecode, into a function.
--
-- A tail call drops the caller's frame unless the callee is in C, as Redis's libraries are and
-- these are not. So that an error in `return redis.call(...)` still names its line, such calls
-- are made plain ones in the compiled code. Its layout is that of Lua 5.1's `string.dump`.
local import = ...
local binary = import("binary")
local byte, char, floor, sub = string.byte, string.char, math.floor, string.sub

local GETGLOBAL, GETTABLE, CALL, TAILCALL = 5, 6, 28, 29
local BOOLEAN, NUMBER, STRING = 1, 3, 4
local HEADER_BYTES, INSTRUCTION_BYTES, NUMBER_BYTES = 12, 4, 8
local LIBRARIES = { redis = true, cjson = true, cmsgpack = true, struct = true, bit = true }

local little_endian, int_bytes, size_bytes = byte(string.dump(function() end), 7, 9)
little_endian = little_endian == 1

local Dump = {}
Dump.__index = Dump

function Dump:skip(count)
  self.at = self.at + count
end

function Dump:integer(size)
  self:skip(size)
  return binary.read_unsigned(self.bytes, self.at - size, size, little_endian)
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

-- Notes the tail calls to change in one function and those inside it. The main chunk does not
-- recurse, so it can do without any. The others keep theirs, except to a library's function.
function Dump:scan_function(is_main)
  self:string()
  self:skip(2 * int_bytes + 4)
  local count = self:integer(int_bytes)
  local code_at = self.at
  self:skip(count * INSTRUCTION_BYTES)
  local constants = {}
  for index = 0, self:integer(int_bytes) - 1 do
    constants[index] = self:constant()
  end
  local holds_library = {} -- by register
  for at = code_at, code_at + (count - 1) * INSTRUCTION_BYTES, INSTRUCTION_BYTES do
    local instruction = binary.read_unsigned(self.bytes, at, INSTRUCTION_BYTES, little_endian)
    local opcode, register = instruction % 64, floor(instruction / 64) % 256
    if opcode == TAILCALL and (is_main or holds_library[register]) then
      self.opcodes_at[#self.opcodes_at + 1] = little_endian and at or at + INSTRUCTION_BYTES - 1
    end
    if opcode ~= GETTABLE then
      local global = opcode == GETGLOBAL and constants[floor(instruction / 2 ^ 14)]
      holds_library[register] = LIBRARIES[global]
    end
  end
  for _ = 1, self:integer(int_bytes) do
    self:scan_function(false)
  end
  self:skip_debug_information()
end

local function with_plain_calls(compiled)
  local bytes = string.dump(compiled)
  local dump = setmetatable({ bytes = bytes, at = HEADER_BYTES + 1, opcodes_at = {} }, Dump)
  dump:scan_function(true)
  local pieces, from = {}, 1
  for index, at in ipairs(dump.opcodes_at) do
    pieces[index] = sub(bytes, from, at - 1) .. char(byte(bytes, at) - TAILCALL + CALL)
    from = at + 1
  end
  return from > 1 and loadstring(table.concat(pieces) .. sub(bytes, from)) or compiled
end

-- Returns the function, or nil and why not.
return function(code, name, globals)
  -- Lua takes the input for bytecode if its very first byte says so.
  local compiled, problem = loadstring(" " .. code, name)
  if not compiled then
    return nil, problem
  end
  return setfenv(with_plain_calls(compiled), globals)
end
