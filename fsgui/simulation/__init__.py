"""Mock observations, Monte Carlo runs and the tests of the paper."""
