"""Stating the LP, and writing it to a file."""
