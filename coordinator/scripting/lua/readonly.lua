-- Read-only tables. Plain Lua has none, so scripts get empty views that look through to the real
-- tables, and the functions that bypass metatables are taught about views.
local next, pairs, rawget, rawset, setmetatable = next, pairs, rawget, rawset, setmetatable
local insert = table.insert

local REFUSAL = "Attempt to modify a readonly table"

local readonly = {}
local contents, metatables = {}, {} -- by view

local function refuse()
  error(REFUSAL)
end

function readonly.show(view, content)
  contents[view], metatables[view].__index = content, content
end

local shown_metatable
function readonly.view(content)
  local view = {}
  metatables[view] = { __newindex = refuse, __metatable = shown_metatable or view }
  readonly.show(view, content)
  return setmetatable(view, metatables[view])
end
shown_metatable = readonly.view({})

local function missing(_, name)
  if type(name) ~= "string" and type(name) ~= "number" then
    error("Second argument to luaProtectedTableError must be a string or number")
  end
  error("Script attempted to access nonexistent global variable '" .. name .. "'")
end

-- Makes it an error to read a name that `content` lacks.
function readonly.strict(content)
  return setmetatable(content, { __index = missing })
end

local function next_through(subject, key)
  return next(contents[subject] or subject, key)
end

readonly.aware = {
  next = next_through,
  pairs = function(subject)
    if contents[subject] then
      return next_through, subject, nil
    end
    return pairs(subject)
  end,
  rawget = function(subject, ...)
    return rawget(contents[subject] or subject, ...)
  end,
  rawset = function(subject, ...)
    return contents[subject] and error(REFUSAL, 0) or rawset(subject, ...)
  end,
  setmetatable = function(subject, ...)
    return contents[subject] and error(REFUSAL, 0) or setmetatable(subject, ...)
  end,
}

for name, guarded in pairs(readonly.aware) do
  readonly.aware[name] = guard_if_metatable(_G[name], guarded)
end

readonly.insert = guard_if_metatable(insert, function(subject, ...)
  if contents[subject] then
    error(REFUSAL, 0)
  end
  insert(subject, ...)
end)

return readonly
