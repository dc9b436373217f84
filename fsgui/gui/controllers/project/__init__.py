"""What the window does with many sources."""
