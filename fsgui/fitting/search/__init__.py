"""The searches for each model's optimum."""
