"""What a model is made from: keys, formulas, units, nodes and their assembly, wear, wording and theorem checks."""
