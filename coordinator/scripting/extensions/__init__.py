"""The libraries that Redis adds to Lua. Each module lists its callbacks in `FUNCTIONS`."""
