"""From a model to its solution: `solve`, `formulate`, truncation, and the shapes of policies."""
