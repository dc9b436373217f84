"""The present analysis as a Python script or a shell command that gives the same numbers."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.component import Component
from fsgui.models.registry import TYPES, portable
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList
from fsgui.settings import FitSettings, SynthesisSettings
from fsgui.settings.declaration import Settings
from fsgui.version import __version__
from fsgui.workspace.entry import EDITED_KEY, Entry


@dataclass(frozen=True)
class Origin:
    """How to read a spectrum again."""

    path: Path
    options: ReadOptions
    source: str | None
    has_own_mask: bool
    """The file masks channels itself, which the present mask replaces."""
    bin: int = 1

    @classmethod
    def of(cls, sources: SourceList, index: int, entry: Entry | None = None) -> Origin:
        options = entry.options if entry and entry.options else sources.options
        is_flagged = bool(sources.meaning and {"flag", "weight"} & {*sources.meaning.roles})
        has_own_mask = sources.workspace is not None or is_flagged or bool(options.join)
        is_one = len(sources) == 1 or (sources.cube is not None and options.positions is None)
        size = entry.before_binning[1] if entry else 1
        return cls(sources.path, options, None if is_one else sources.names[index], has_own_mask, size)


def _hand_ties(model: ModelFit, fit: FitSettings) -> list[str]:
    return [name for name in model.tied if name not in fit.tie]


def _parameters(component: Component) -> dict[str, Any]:
    """A user's type goes by its name."""
    return component.parameters() | {"type": portable(component.type)}


def _model_files(fit: FitSettings, model: ModelFit | None) -> list[str]:
    kinds = [TYPES[n] for n in (*fit.types, *(model.types if model else ())) if TYPES[n].is_users]
    if fileless := [kind.name for kind in kinds if kind.file is None]:
        raise InputError(f"The model {fileless[0]!r} came from no file, so no script can repeat it. Load its file.")
    return list(dict.fromkeys(str(kind.file) for kind in kinds))


def _named(model: str) -> str:
    return "+".join(str(portable(int(word))) if word.isdecimal() else word for word in model.split("+"))


def _call(name: str, arguments: dict[str, Any], *positional: str) -> str:
    keywords = [f"{key}={_expression(value)}" for key, value in arguments.items()]
    return f"fsgui.{name}({', '.join([*positional, *keywords])})"


def _expression(value: Any) -> str:
    if not isinstance(value, Settings):
        return repr(value)
    declarations = value.declarations()
    stated = {name: declarations[name].kind.portable(each) for name, each in value.stated_fields().items()}
    return _call(type(value).__name__, stated)


def as_python(
    origin: Origin,
    spectrum: Spectrum,
    fit: FitSettings,
    synthesis: SynthesisSettings,
    edited: ModelFit | None = None,
    sampled: str | None = None,
) -> str:
    reading = origin.options.given() | ({} if origin.source is None else {"source": origin.source})
    lines = [
        f"# Written by fsgui {__version__}",
        "import fsgui",
        "",
        *(f"fsgui.load_models({file!r})" for file in _model_files(fit, edited)),
        f"spectrum = {_call('read_spectrum', reading, repr(str(origin.path)))}",
    ]
    if spectrum.masked.any() or origin.has_own_mask:
        keep = ", keep=False" if origin.has_own_mask else ""
        lines.append(f"spectrum = spectrum.with_mask({spectrum.masked_ranges_hz()!r}{keep})")
    if origin.bin > 1:
        lines.append(f"spectrum = fsgui.bin_channels(spectrum, {origin.bin})")
    lines += [
        f"settings = {_expression(fit)}",
        "result = fsgui.fit(spectrum, settings)",
        f"rm_spectrum = fsgui.rm_synthesis(spectrum, {_expression(synthesis)})",
    ]
    if edited is not None:
        lines += ["components = [", *(f"    {_call('Component', _parameters(c))}," for c in edited.components), "]"]
        extras = {"tie": _hand_ties(edited, fit), "bounds": edited.hand_bounds}
        more = "".join(f", {name}={value!r}" for name, value in extras.items() if value)
        lines.append(f"edited = result.refit(components, fixed={edited.fixed_names!r}{more})")
        lines.append('print(f"Refitted by hand: {edited.label}, chi2 {edited.chi2:.2f}")')
    if sampled is not None:
        lines += [
            f"posterior = fsgui.sample(result, {'edited' if sampled == EDITED_KEY else repr(_named(sampled))})",
            "print(posterior)",
        ]
    lines += [
        "",
        "print(result.verdict.seen)",
        "print(result.verdict.headline)",
        "for fit in result.fits[:5]:",
        '    print(f"{fit.label}: chi2 {fit.chi2:.2f}, BIC {fit.bic:.2f}")',
        'print(f"Peak RM {rm_spectrum.peak.rm:.3f} +- {rm_spectrum.peak.rm_err:.3f}")',
    ]
    return "\n".join(lines) + "\n"


def _reading_words(options: ReadOptions) -> list[str]:
    words = []
    for name, value in options.given().items():
        flag = "--" + name.replace("_", "-")
        if name == "join":
            words += [f"{flag}={file}" for file in value]
        elif isinstance(value, bool):
            words.append(flag)
        elif isinstance(value, tuple):
            words.append(f"{flag}={(',' if name in ('columns', 'pixel') else ':').join(map(str, value))}")
        else:
            words.append(f"{flag}={value}")
    return words


def _choice(model: ModelFit | None, fit: FitSettings) -> list[str]:
    words = [f"--model-file={file}" for file in _model_files(fit, model)]
    if words and "types" not in fit.stated_fields():  # or the files' types would be added to the default ones
        types = fit.declarations()["types"]
        words += types.kind.words(types.flag, fit.types)
    if model is None or not model.types:
        return words
    if "edited" not in model.flags:
        return [*words, f"--model={'+'.join(str(portable(n)) for n in model.types)}"]
    words += ["--refit=" + ",".join(f"{k}={v}" for k, v in _parameters(c).items()) for c in model.components]
    for flag, names in (("--hold", model.fixed_names), ("--refit-tie", _hand_ties(model, fit))):
        if names:
            words.append(f"{flag}={','.join(names)}")
    for name, ends in model.hand_bounds.items():
        words.append(f"--bound={name}=" + ":".join("" if end is None else str(end) for end in ends))
    return words


def as_commands(
    origin: Origin,
    spectrum: Spectrum,
    fit: FitSettings,
    synthesis: SynthesisSettings,
    chosen: ModelFit | None = None,
    sampled: str | None = None,
) -> str:
    """Lines for a POSIX shell: the fit, the RM spectrum, and any sampling."""
    reading = [str(origin.path), *_reading_words(origin.options)]
    reading += [] if origin.source is None else [f"--source={origin.source}"]
    if origin.has_own_mask:
        reading.append("--unmask")
    if origin.bin > 1:
        reading.append(f"--bin={origin.bin}")
    if ranges := spectrum.masked_ranges_hz():
        reading.append("--mask=" + ",".join(f"{low:.17g}:{high:.17g}Hz" for low, high in ranges))
    commands: list[tuple[str, Settings, list[str]]] = [("fit", fit, _choice(chosen, fit)), ("rmsynth", synthesis, [])]
    if sampled is not None:
        model = _choice(chosen, fit) if sampled == EDITED_KEY else [*_choice(None, fit), f"--model={_named(sampled)}"]
        commands.append(("sample", fit, model))
    return "".join(
        shlex.join(["fsgui", command, *reading, *settings.command_words(), *rest]) + "\n"
        for command, settings, rest in commands
    )
