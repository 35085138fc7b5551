"""The fleet's LP and its solution. Nothing here knows of files, names or assets."""
