"""Do the answer's claims come true, for sources drawn from its prior? answer_calibration.py [SOURCES [FIGURE]]"""

import sys
from dataclasses import replace

import common  # noqa: F401
import numpy as np
from matplotlib.figure import Figure

import fsgui
from fsgui.simulation.bands import BANDS
from fsgui.survey.workers import open_workers
from support.answers import NARROW_BAND, from_the_prior, observed, true_answer

FIRST_SEED, REACH, FEWEST_CLAIMS = 900_000, 1000.0, 25
BINS = np.array([0, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.97, 1.001])
SET_UPS = (NARROW_BAND, *(np.array(BANDS[name].freq_hz()) for name in ("askap", "atca")))


def outcome(seed):
    """Each kind of claim, with its probability and its truth; and whether each interval holds the truth."""
    rng, freq_hz = np.random.default_rng(seed), SET_UPS[seed % len(SET_UPS)]
    stokes_i = 10 ** rng.uniform(1, 2.3)
    components, eta = from_the_prior(rng, freq_hz, stokes_i, REACH)
    scaled = [replace(c, q_ref=c.q_ref / eta, u_ref=c.u_ref / eta) for c in components]
    spectrum = observed(scaled, freq_hz, rng, stokes_i / eta).with_errors(scale=1 / eta)
    result = fsgui.fit(spectrum, fsgui.FitSettings(rm_range=REACH, channels="centre"), threads=1)
    answer, types = result.answer, tuple(sorted(c.type for c in components))
    mean, spread, n_counted = true_answer(scaled, freq_hz) if components else (None, None, 0)
    claims = {
        "A model": [(fit.probability, fit.types == types) for fit in result.fits],
        "Polarized": [(answer.p_polarized, bool(types))],
        "Several components": [(answer.p_multiple, n_counted > 1)],
    }
    if not (answer.is_detected and types):
        return claims, None
    pairs = (answer.rm_mean, mean), (answer.rm_spread, spread)
    # A thin source's spread is exactly zero, or a rounding error.
    inside = [(e.low - 1e-6 <= true <= e.high + 1e-6, e.low95 - 1e-6 <= true <= e.high95 + 1e-6) for e, true in pairs]
    return claims, (*inside[0], *inside[1], result.verdict.status == "detection")


def binned(claims):
    """For each bin: the mean probability, the share that came true, and the count."""
    chances, truths = np.array(claims, float).T
    places = np.digitize(chances, BINS)
    return np.array(
        [(chances[places == k].mean(), truths[places == k].mean(), sum(places == k)) for k in np.unique(places)]
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    with open_workers() as workers:
        found = [each for _, each in workers.map(outcome, range(FIRST_SEED, FIRST_SEED + count))]
    figure = Figure((5, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot((0, 100), (0, 100), color="0.7", lw=1)
    for name, marker in zip(found[0][0], "os^", strict=True):
        claims = [claim for each, _ in found for claim in each[name]]
        chances, shares, counts = np.array([row for row in binned(claims) if row[2] >= FEWEST_CLAIMS]).T
        errors = np.sqrt(chances * (1 - chances) / counts)
        axes.errorbar(100 * chances, 100 * shares, 100 * errors, fmt=marker, ms=4, label=name, clip_on=False)
        print(name, "; ".join(f"{p:.1%}: {true:.1%} of {n:.0f}" for p, true, n in binned(claims)))
    axes.set(xlabel="Stated probability (%)", ylabel="Claims that are true (%)", xlim=(0, 100), ylim=(0, 100))
    axes.legend(frameon=False, loc="upper left")
    if len(sys.argv) > 2:
        figure.savefig(sys.argv[2], dpi=110)
    detected = np.array([inside for _, inside in found if inside])
    names = ("mean RM, 68%", "mean RM, 95%", "spread, 68%", "spread, 95%", "green")
    print(
        f"{len(detected)} detections:",
        ", ".join(f"{n} {v:.1%}" for n, v in zip(names, detected.mean(axis=0), strict=True)),
    )
