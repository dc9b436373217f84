"""Make the RM spectrum and measure its peak."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from fsgui.cli import console, options
from fsgui.cli.sources import Session, add_source_arguments, describe_spectrum
from fsgui.errors import InputError
from fsgui.export.kinds import kinds_without_sampling

if TYPE_CHECKING:
    from fsgui.synthesis.rm_spectrum import RMSpectrum


def add_arguments(parser: ArgumentParser) -> None:
    add_source_arguments(parser, kinds_without_sampling(has_fit=False))
    options.add_synthesis_options(parser)


def run(arguments: Namespace) -> int:
    settings = options.synthesis_settings(arguments)
    session = Session(arguments, kinds_without_sampling(has_fit=False))

    from fsgui.export.analysis import Analysis
    from fsgui.reading.sources import naming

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


def _report(rm_spectrum: RMSpectrum) -> str:
    from fsgui.data.corrections import foreground_text
    from fsgui.export.readouts import peak_readouts, rmsf_readouts

    rows = [(readout.name, readout.text) for readout in (*peak_readouts(rm_spectrum), *rmsf_readouts(rm_spectrum))]
    lines = [describe_spectrum(rm_spectrum.spectrum), "", *console.table(rows, left=(0, 1)), ""]
    extra = rm_spectrum.sigma_add
    lines += filter(None, [foreground_text(rm_spectrum.settings)])
    if rm_spectrum.clean is not None:
        lines.append("The peak is measured with the clean components of other peaks taken off.")
    if extra.value - 3 * extra.err_minus > 1:
        lines.append(
            f"These errors count only the noise, but the data stray from one thin component by {extra.value:,.1f} "
            "times as much. Run fsgui fit before you quote them."
        )
    return "\n".join(lines).rstrip() + "\n"
