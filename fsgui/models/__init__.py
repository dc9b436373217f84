"""Component types, and the grid of models that they make."""
