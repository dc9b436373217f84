"""The posterior over all allowed models, and the one answer that follows from it."""
