"""An LP over so many periods, solved a period at a time and never unrolled. It knows nothing of files or assets."""
