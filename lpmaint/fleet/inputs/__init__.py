"""From a fleet file, its model files and its register to arrays."""
