"""Many sources: workers, and the catalogue."""
