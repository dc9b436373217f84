"""Posteriors and evidence, by importance sampling with the amplitudes drawn from their Gaussian."""
