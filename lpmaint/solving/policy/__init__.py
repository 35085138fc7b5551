"""Policies of a given shape: recognising them, searching among them, and reading those that users give."""
