"""The parts of the `table` model: its two kinds of input, its states, and its policy in words."""
