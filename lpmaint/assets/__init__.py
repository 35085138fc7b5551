"""From a rule to the assets that a user has: what is due for each, and what is coming."""
