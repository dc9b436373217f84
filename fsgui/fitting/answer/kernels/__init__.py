"""Compiled Markov chains that move within and between models."""
