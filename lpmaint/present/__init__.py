"""Renders what results have to say, on the terminal and as an HTML report."""
