"""From readings of a drifting measurement to a gamma process."""
