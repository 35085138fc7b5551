"""From records in any layout to a table, its times in periods, and each asset's pairs of successive readings."""
