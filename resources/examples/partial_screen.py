"""An example of a user's model: fsgui fit FILE --model-file partial_screen.py"""

import numpy as np

import fsgui


def partial_screen(freq_hz, covering, sigma_rm):
    """A turbulent screen that covers only a share of the source."""
    lambda_sq = (299_792_458 / freq_hz) ** 2
    return 1 - covering + covering * np.exp(-2 * (sigma_rm * lambda_sq) ** 2)


fsgui.register_model("partial screen", partial_screen, {"covering": (0, 1), "sigma_rm": (0, 300, "rad/m2")})
