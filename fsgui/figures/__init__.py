"""Publication figures, and the curves and colours that the window shares with them."""
