"""What a model is made from: formulas, values, base classes, assembly, wear and theorem checks."""
