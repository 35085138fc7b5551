"""Each paper's sufficient conditions for a control limit, checked on a model's figures."""
