"""Numbers, units and money in words, once; and what a result has to say, as data for any renderer."""
