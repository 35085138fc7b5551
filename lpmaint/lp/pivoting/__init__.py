"""Policy iteration, which is the simplex method with a pivot at every node at once."""
