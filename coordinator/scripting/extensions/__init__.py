"""The libraries that Redis adds to Lua, and the one that it replaces."""
