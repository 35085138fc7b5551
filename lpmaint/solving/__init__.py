"""From a model to its solution: `solve` and `formulate`, refinement, and following a given rule."""
