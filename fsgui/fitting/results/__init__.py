"""One fitted model: its parameters, errors, curve and residuals."""
