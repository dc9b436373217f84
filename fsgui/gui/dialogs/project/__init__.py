"""The dialogs for many sources."""
