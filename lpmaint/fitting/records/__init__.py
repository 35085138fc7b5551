"""From a table of readings, in any layout, to the pairs of successive readings of each asset."""
