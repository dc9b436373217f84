"""Make the RM spectrum and measure its peak."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from fsgui.cli import console
from fsgui.cli.arguments import options
from fsgui.cli.sources import Session, add_source_arguments, describe_spectrum
from fsgui.errors import InputError
from fsgui.export.kinds import kinds_without_sampling
from fsgui.settings import SynthesisSettings

if TYPE_CHECKING:
    from fsgui.synthesis.rm_spectrum import RMSpectrum


def add_arguments(parser: ArgumentParser) -> None:
    add_source_arguments(parser, kinds_without_sampling(has_fit=False))
    parser.add_argument(
        "--series",
        type=Path,
        metavar="PATH",
        help="with --each-time: write the angle and fraction of each sample, at one RM",
    )
    options.add_synthesis_options(parser)


def run(arguments: Namespace) -> int:
    settings = options.synthesis_settings(arguments)
    session = Session(arguments, kinds_without_sampling(has_fit=False))

    from fsgui.export.analysis import Analysis
    from fsgui.reading.sources import naming

    if arguments.series:
        return _write_series(arguments.series, session, settings)
    for job in session.jobs():
        try:
            if isinstance(job.spectrum, InputError):
                raise job.spectrum
            analysis = Analysis(job.spectrum, settings)
            with naming(job.place):
                warnings = analysis.rm_spectrum.warnings
        except InputError as error:
            session.report_failure(job, error)
            continue
        session.report(analysis, warnings)
        if arguments.json:
            console.show_json(analysis.rm_spectrum.to_dict())
        else:
            console.show(_report(analysis.rm_spectrum))
    return session.finish()


def _write_series(path: Path, session: Session, settings: SynthesisSettings) -> int:
    from fsgui.export.analysis import Analysis
    from fsgui.export.time_series import measure_series, write_series

    jobs = list(session.jobs())
    # A sample that is flagged throughout is no failure.
    if not (spectra := {k: job.spectrum for k, job in enumerate(jobs) if not isinstance(job.spectrum, InputError)}):
        raise InputError(str(jobs[0].spectrum))
    series, first = measure_series(spectra, settings), next(iter(spectra.values()))
    for text in first.warnings:
        console.say("warning", f"{first.name}: {text}")
    write_series(path, series, Analysis(first, settings))
    console.show(series.text)
    return 0


def _report(rm_spectrum: RMSpectrum) -> str:
    from fsgui.data.corrections import foreground_text
    from fsgui.export.readouts import peak_readouts, rmsf_readouts, stokes_v_text

    rows = [(readout.name, readout.text) for readout in (*peak_readouts(rm_spectrum), *rmsf_readouts(rm_spectrum))]
    lines = [describe_spectrum(rm_spectrum.spectrum), "", *console.table(rows, left=(0, 1)), ""]
    extra = rm_spectrum.sigma_add
    lines += filter(None, [stokes_v_text(rm_spectrum.spectrum), foreground_text(rm_spectrum.settings)])
    if rm_spectrum.clean is not None:
        lines.append("The peak is measured with the clean components of other peaks taken off.")
    if extra.value - 3 * extra.err_minus > 1:
        lines.append(
            f"These errors count only the noise, but the data stray from one thin component by {extra.value:,.1f} "
            "times as much. Run fsgui fit before you quote them."
        )
    return "\n".join(lines).rstrip() + "\n"
