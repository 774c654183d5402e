"""What every layer may use: errors, arguments, glob patterns, floats and timers."""
