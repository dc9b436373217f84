"""The spectrum and its Stokes I."""
