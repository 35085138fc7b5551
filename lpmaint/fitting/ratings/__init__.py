"""From ratings of condition to a transition matrix."""
