"""What every layer may use: safe file writing, progress and time limits, plain values and notebook HTML."""
