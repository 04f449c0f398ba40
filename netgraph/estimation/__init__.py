"""From named data and a predictor model to an estimate, and its validation."""
