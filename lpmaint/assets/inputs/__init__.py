"""From a file of assets, or the records of a fit, to where each asset stands today."""
