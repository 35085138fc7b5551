"""From ages at failure, and the ages of survivors, to a lifetime distribution."""
