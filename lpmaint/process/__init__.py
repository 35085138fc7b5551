"""The one structure that every model compiles to, with its labels, criterion and policy shape."""
