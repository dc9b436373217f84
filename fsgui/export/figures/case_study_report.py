"""The reproduction of the paper's case study, as a Markdown page with figures."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from fsgui.errors import InputError
from fsgui.export.figures.saving import save_figure
from fsgui.export.figures.study_figures import draw_rate_grid
from fsgui.export.safe_write import write_text, writing
from fsgui.models.grid import Types, model_code
from fsgui.settings import INFORMATION_CRITERIA, SEARCHES
from fsgui.simulation.case_study import AMPLITUDES, ANGLES_DEG, FAINTER, SEPARATIONS, SERIES_1_TESTS, Cell, Cells
from fsgui.simulation.paper_tests import SERIES_1, pair_name
from fsgui.version import __version__

_TITLE = "# The paper's case study"
_REMARKS = (
    "The `paper` search follows the published steps with another optimiser, so it does not share all of "
    "Firestarter's local optima, such as that of test 301.",
    "A narrow screen (test 203) is seldom identified even when bright: slab and internal dispersion match it "
    "to first order and deviate to opposite sides, so noise makes one of them fit better.",
    "At 1/100 most sources are too faint to detect, and the thorough search then prefers the null model.",
    "L₂ comes from the runs in which the BIC chooses a pair, in the cells where it mostly does.",
    "The scatter is an rms. Under the AIC, the thorough search lets a `saturated` twin of test 101 lead in about one "
    "run in ten, with over ten times the L_ref. Its verdict is then a near tie with the thin model.",
    "The thorough search's ranking has rules that keep noise from leading. They also hold the AIC back, and "
    "without Stokes I they cost some faint slabs (test 301/10).",
)
_ORDER = ("paper", "thorough")
_SIGNAL_TESTS = [name for name in SERIES_1_TESTS if name != "noise"]


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows))


def _rate(cells: Sequence[Cell], criterion: str = "bic") -> float:
    return sum(c.identified[criterion].hits for c in cells) / sum(c.identified[criterion].runs for c in cells)


def _share(cells: Sequence[Cell], types: Types) -> str:
    return f"{sum(c.chosen['bic'].get(types, 0) for c in cells) / sum(c.identified['bic'].runs for c in cells):.1%}"


def _pairs(
    cells: Cells, search: str, amplitudes: Iterable[float], angles: Iterable[float], separations: Iterable[float]
) -> list[Cell]:
    return [cells[pair_name(*key), search, 2] for key in itertools.product(amplitudes, angles, separations)]


def _findings(cells: Cells, search: str) -> dict[str, str]:
    one, two = ([cells[name, search, most] for name in _SIGNAL_TESTS] for most in (1, 2))
    wide = [separation for separation in SEPARATIONS if separation > 0.6]
    separated = _pairs(cells, search, AMPLITUDES, (0, 45, 135), wide)
    faint = [cells[f"{name}/100", search, 1] for name in SERIES_1 if name != "101"]
    thin, slab = cells["101", search, 1], cells["301", search, 2]

    def largest_loss(criterion: str) -> str:
        return f"{max(_rate([a], criterion) - _rate([b], criterion) for a, b in zip(one, two, strict=True)) * 100:.1f}"

    def worst_l2(separations: Iterable[float]) -> str:
        ratios = [cell.l_ref_ratio for cell in _pairs(cells, search, AMPLITUDES, ANGLES_DEG, separations)]
        return f"{max((abs(ratio - 1) for ratio in ratios if math.isfinite(ratio)), default=math.nan):.1%}"

    return {
        "The BIC finds the true model much more often than the AIC": (
            f"series 1: BIC {_rate(two):.1%}, AIC {_rate(two, 'aic'):.1%}; "
            f"with one component: BIC {_rate(one):.1%}, AIC {_rate(one, 'aic'):.1%}"
        ),
        "Allowing two components costs the BIC up to 0.5 points, and the AIC up to 90": (
            f"BIC {largest_loss('bic')}, AIC {largest_loss('aic')}"
        ),
        "The BIC gives its first model more weight (test 101)": (
            f"median {thin.first_weight['bic']:.2f}, AIC {thin.first_weight['aic']:.2f}"
        ),
        "The BIC without averaging scatters least in Q_ref and U_ref (test 101)": "; ".join(
            f"{c.upper()}{' averaged' if is_averaged else ''} {scatter:.3g}"
            for (c, is_averaged), scatter in thin.vector_scatter.items()
        ),
        "L₂ strays from the truth only within about 0.6 Rayleigh": (
            f"the worst median is off by {worst_l2(wide)} beyond 0.6, and by {worst_l2((0.2, 0.4))} within"
        ),
        "Weak sources are almost always taken for thin ones": (
            f"at 1/100: thin {_share(faint, (1,))}, no signal {_share(faint, ())}"
        ),
        "In test 301 the BIC picks type 5 in about 75% of runs": (
            f"type 5 {_share([slab], (5,))}, true type 3 {_share([slab], (3,))}"
        ),
        "Over 96% for pairs more than 0.6 Rayleigh apart, at χ₀,₂ = 0°, 45° and 135°": (
            f"{_rate(separated):.1%}; lowest cell {min(_rate([cell]) for cell in separated):.0%}"
        ),
        "Equal pairs at χ₀,₂ = 90° are taken for a slab": (
            f"slab {_share(_pairs(cells, search, (1000,), (90,), SEPARATIONS), (3,))}"
        ),
        "Under 50% for L₂ = 100 at 0.2 and 0.4 Rayleigh, χ₀,₂ = 90°": (
            " and ".join(f"{_rate([cell]):.0%}" for cell in _pairs(cells, search, (100,), (90,), (0.2, 0.4)))
        ),
    }


def _both(cell: Cell) -> str:
    return " / ".join(f"{100 * cell.identified[criterion].value:.0f}" for criterion in INFORMATION_CRITERIA)


def _series_1_row(cells: Cells, name: str) -> list[str]:
    last = cells[name, "thorough", 2]
    types, count = Counter(last.chosen["bic"]).most_common(1)[0]
    usual = f"{'none' if types is None else model_code(types)} ({count / last.identified['bic'].runs:.0%})"
    return [name, *(_both(cells[name, search, most]) for search in _ORDER for most in (1, 2)), usual]


def _series_1_figure(cells: Cells) -> Figure:
    figure = Figure((10, 4.6), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (criterion, search) in zip(grid.flat, itertools.product(INFORMATION_CRITERIA, _ORDER), strict=True):
        rates = [[_rate([cells[name + suffix, search, 2]], criterion) for name in SERIES_1] for suffix in FAINTER[::-1]]
        image = draw_rate_grid(axes, rates, list(SERIES_1), ["1/100", "1/10", "1"])
        axes.set_title(f"{criterion.upper()}, {search} search", fontsize="medium")
    figure.supxlabel("Test", fontsize="medium")
    figure.supylabel("Amplitude", fontsize="medium")
    figure.colorbar(image, ax=grid, label="Identified (%), up to two components")
    return figure


def _series_2_figure(cells: Cells) -> Figure:
    figure = Figure((10, 7), layout="constrained")
    grid = figure.subplots(len(ANGLES_DEG), len(SEARCHES), sharex=True, sharey=True)
    for axes, (angle, search) in zip(grid.flat, itertools.product(ANGLES_DEG, _ORDER), strict=True):
        rates = [
            [_rate([cell]) for cell in _pairs(cells, search, (a,), (angle,), SEPARATIONS)] for a in AMPLITUDES[::-1]
        ]
        image = draw_rate_grid(axes, rates, [f"{s:g}" for s in SEPARATIONS], [str(a) for a in AMPLITUDES[::-1]])
        axes.set_title(f"χ₀,₂ = {angle}°, {search} search", fontsize="medium")
    figure.supxlabel("Separation in Rayleigh resolutions", fontsize="medium")
    figure.supylabel("Amplitude L₂", fontsize="medium")
    figure.colorbar(image, ax=grid, label="Identified by the BIC (%)", aspect=35)
    return figure


def prepare_folder(folder: Path) -> None:
    """Fail before the long run, not after it."""
    page = folder / "README.md"
    with writing(page):
        folder.mkdir(parents=True, exist_ok=True)
        if page.exists() and not page.read_text(errors="replace").startswith(_TITLE):
            raise InputError(f"{page} exists and is no case study. Name another folder.")


def write_report(folder: Path, cells: Cells, seed: int) -> None:
    runs_1 = cells["101", "paper", 1].identified["bic"].runs
    runs_2 = cells[pair_name(1000, 0, 1), "paper", 2].identified["bic"].runs
    command = f"fsgui reproduce --runs {runs_1} --pair-runs {runs_2} --seed {seed}"
    paper, thorough = (_findings(cells, search) for search in _ORDER)
    series_2 = [
        [search, str(amplitude), f"{angle}°", *map(_both, _pairs(cells, search, (amplitude,), (angle,), SEPARATIONS))]
        for search, amplitude, angle in itertools.product(_ORDER, AMPLITUDES, ANGLES_DEG)
    ]
    sections = [
        _TITLE,
        f"Written by `{command} FOLDER` (fsgui {__version__}): {runs_1} runs a cell in series 1 and {runs_2} in "
        "series 2. As in section 5 of Schnitzeler (2018): 229 ATCA channels, a noise of 1, "
        "RMs within ±2500 rad/m², and all eight types. ν_ref is our choice, 2100 MHz. "
        "Both searches see the same spectra.",
        "## The paper's claims",
        _table(
            ["The paper", "`paper` search", "`thorough` search"],
            ([claim, paper[claim], thorough[claim]] for claim in paper),
        ),
        "\n".join(f"- {remark}" for remark in _REMARKS),
        "## Series 1: one component",
        "![Identification rates in series 1](series_1.png)",
        "Percent identified by BIC / AIC, with up to 1 or 2 components. `201/10` is test 201 at a tenth of its "
        "amplitude. For `noise` the true model is the null model, 0, which the `paper` search does not rank.",
        _table(
            ["Test", "paper, 1", "paper, 2", "thorough, 1", "thorough, 2", "Usual choice (thorough, 2, BIC)"],
            (_series_1_row(cells, name) for name in SERIES_1_TESTS),
        ),
        "## Series 2: two thin components",
        "![Identification rates in series 2](series_2.png)",
        "Percent identified by BIC / AIC, against the separation in Rayleigh resolutions. "
        "The first component has L = 1000.",
        _table(["Search", "L₂", "χ₀,₂", *(f"{s:g}" for s in SEPARATIONS)], series_2),
    ]
    write_text(folder / "README.md", "\n\n".join(sections) + "\n")
    for name, figure in (("series_1", _series_1_figure(cells)), ("series_2", _series_2_figure(cells))):
        save_figure(figure, folder / f"{name}.png", [f"fsgui {__version__}", command], dpi=100)
