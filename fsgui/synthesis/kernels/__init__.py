"""Compiled loops of RM synthesis."""
