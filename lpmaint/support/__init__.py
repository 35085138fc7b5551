"""What every layer may use: safe file writing, progress and time limits, executors and JSON values."""
