"""Lua scripts and functions. The part that runs inside Lua is in `lua/`, from `main.lua` on."""
