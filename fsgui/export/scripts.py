"""The present analysis as a Python script or a shell command that gives the same numbers."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fsgui.data.spectrum import Spectrum
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.grid import model_code
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList
from fsgui.settings import FitSettings, SynthesisSettings, Weighting
from fsgui.version import __version__


@dataclass(frozen=True)
class Origin:
    """How to read a spectrum again."""

    path: Path
    options: ReadOptions
    source: str | None
    has_own_mask: bool
    """The file masks channels itself, which the present mask replaces."""

    @classmethod
    def of(cls, sources: SourceList, index: int) -> Origin:
        has_own_mask = sources.workspace is not None or bool(sources.meaning and "flag" in sources.meaning.roles)
        return cls(sources.path, sources.options, sources.names[index] if len(sources) > 1 else None, has_own_mask)


def _fixed_names(model: ModelFit) -> list[str]:
    return [f"{name}_{j}" for j, component in enumerate(model.components, 1) for name in component.fixed]


def _call(name: str, arguments: dict[str, Any], *positional: str) -> str:
    def spelled(value: Any) -> str:
        return _call("Weighting", value.changed_fields()) if isinstance(value, Weighting) else repr(value)

    return f"fsgui.{name}({', '.join([*positional, *(f'{key}={spelled(value)}' for key, value in arguments.items())])})"


def as_python(
    origin: Origin, spectrum: Spectrum, fit: FitSettings, synthesis: SynthesisSettings, edited: ModelFit | None = None
) -> str:
    reading = origin.options.given() | ({} if origin.source is None else {"source": origin.source})
    lines = [
        f"# Written by fsgui {__version__}",
        "import fsgui",
        "",
        f"spectrum = {_call('read_spectrum', reading, repr(str(origin.path)))}",
    ]
    if spectrum.masked.any() or origin.has_own_mask:
        lines.append(
            f"spectrum = spectrum.with_mask({spectrum.masked_ranges_hz()!r}{', keep=False' * origin.has_own_mask})"
        )
    lines += [
        f"settings = {_call('FitSettings', fit.changed_fields())}",
        "result = fsgui.fit(spectrum, settings)",
        f"rm_spectrum = fsgui.rm_synthesis(spectrum, {_call('SynthesisSettings', synthesis.changed_fields())})",
    ]
    if edited is not None:
        lines += ["components = [", *(f"    {_call('Component', c.parameters())}," for c in edited.components), "]"]
        lines.append(f"edited = result.refit(components, fixed={_fixed_names(edited)!r})")
        lines.append('print(f"Refitted by hand: {edited.label}, chi2 {edited.chi2:.2f}")')
    lines += [
        "",
        "print(result.verdict.headline)",
        "for fit in result.fits[:5]:",
        '    print(f"{fit.label}: chi2 {fit.chi2:.2f}, BIC {fit.bic:.2f}")',
        'print(f"Peak RM {rm_spectrum.peak.rm:.3f} +- {rm_spectrum.peak.rm_err:.3f}")',
    ]
    return "\n".join(lines) + "\n"


# Where an option's name is not the field's.
_FLAGS = {
    "freq_ref_hz": "freq-ref",
    "fixed_alpha": "fix-alpha",
    "signed_delta_rm": "unsigned-delta-rm",
    "scheme": "weights",
}


def _options(values: dict[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
        if isinstance(value, Weighting):
            words += _options(value.changed_fields())
        elif isinstance(value, bool):
            words.append(flag)
        elif isinstance(value, tuple):
            words.append(f"{flag}={(',' if name in ('types', 'columns', 'pixel') else ':').join(map(str, value))}")
        else:
            words.append(f"{flag}={value}{'Hz' * name.endswith('_hz')}")
    return words


def _choice(model: ModelFit | None) -> list[str]:
    if model is None or not model.types:
        return []
    if "edited" not in model.flags:
        return [f"--model={model_code(model.types)}"]
    words = ["--refit=" + ",".join(f"{k}={v!r}" for k, v in c.parameters().items()) for c in model.components]
    return words + [f"--hold={','.join(_fixed_names(model))}"] * bool(_fixed_names(model))


def as_commands(
    origin: Origin, spectrum: Spectrum, fit: FitSettings, synthesis: SynthesisSettings, chosen: ModelFit | None = None
) -> str:
    """Two lines for a POSIX shell: the fit, and the RM spectrum."""
    reading = [str(origin.path), *_options(origin.options.given())]
    reading += [] if origin.source is None else [f"--source={origin.source}"]
    reading += ["--unmask"] * origin.has_own_mask
    if ranges := spectrum.masked_ranges_hz():
        reading.append("--mask=" + ",".join(f"{low:.17g}:{high:.17g}Hz" for low, high in ranges))
    return "".join(
        shlex.join(["fsgui", command, *reading, *_options(settings.changed_fields()), *rest]) + "\n"
        for command, settings, rest in (("fit", fit, _choice(chosen)), ("rmsynth", synthesis, []))
    )
