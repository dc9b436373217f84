"""What a column's name says about its role and unit."""

from __future__ import annotations

import re
import unicodedata

from fsgui.reading.options import axis_unit_named

_FLUX_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "μ": 1e-6,
    "mu": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
}
_PER = r"[ _./*]*(?:per[ _]?)?(?:clean[ _]?)?(beam|bm|b|pixel|sr)(?:\$?(?:\^|\*\*)?[({]?[-−]1[)}]?\$?)?"
_FLUX = rf"(milli|micro|mu|[kmuμn]?)[ -]?(jy|janskys?)(?:{_PER})?"
_ANGLE = r"(?<!ra[ _])(?<!dec[ _])deg|rad"
_TRAILING_UNIT = re.compile(
    rf"(?:[ _/.,-]+(?:in )?|(?<=freq))((?:[kmg]?hz|{_FLUX}|[cm]?m|m\^?2|%|{_ANGLE}))$",
    re.I,
)
_BRACKETED_UNIT = re.compile(r"[ _]*[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_FILLER = re.compile("stokes|fluxdensity|flux|observed|obs|array|arr|values?|data|peak|1(?=sigma|σ)")
_ERROR = "errors?|errs?|sigma|sig|rms|noise|uncertainty|uncert|unc|stddev|stdev|std|sd|σ|e"
_POLAR = {
    "p": r"p|pi|ip|l|lin|linpol|pol|polint(?:ensity)?|polari[sz]ed(?:intensity)?|amp(?:litude)?",
    "fraction": r"m|fp|pf|(?:p|pol|lp)?frac(?:tion(?:al)?)?(?:p|pol|polari[sz]ation)?|(?:p|pol)?percent(?:pol)?",
    "pa": r"pa|ppa|evpa|chi|χ|psi|ψ|theta|θ|(?:pol|polari[sz]ation|position)?ang(?:le)?",
}
_PATTERNS = {
    "freq": r"(?:cent(?:er|re|ral)|chan(?:nel)?|sky|mean)?(?:f|nu|ν|frq|freqs?|frequen(?:cy|cies|z|ce|za)|frecuencia)",
    "lambda_sq": r"(?:lambda|lam|l|λ|wavelength)(?:2|sq|squared)",
    "wavelength": r"lambda|λ|wavelength|wave",
    "width": r"(?:chan(?:nel)?|freq)?(?:width|bw|bandwidth)|d(?:elta)?(?:f|nu|freq)",
    "id": r"id|name|object|target|catid|(?:source|src|obj)(?:id|name|number|num)?",
    "flag": r"flags?|flagged|bad",
    "weight": r"w|wt|wgt|weights?",
    "quality": r"mask|masked|quality|good|valid",
    "ra": r"ra|raj2000|radeg|raicrs",
    "dec": r"dec?|dec?j2000|decdeg|deicrs",
    "index": r"chan(?:nel)?(?:no|num|number)?|ch|index|idx|recno|row|n|unnamed0",
    "rms": rf"(?:d|{_ERROR})qu|(?:qu)?(?:{_ERROR})",
    **{s: s for s in "iquv"},
    **{f"d{s}": rf"(?:d|s|δ|delta|{_ERROR})(?:in|of|on)?{s}|{s}(?:{_ERROR})" for s in "iquv"},
    **_POLAR,
    **{f"d{role}": rf"(?:d|δ|delta|{_ERROR})(?:{names})|(?:{names})(?:{_ERROR})" for role, names in _POLAR.items()},
    **{pair: pair for pair in ("xx", "xy", "yx", "yy", "rr", "rl", "lr", "ll")},
}
AXIS_ROLES = ("freq", "lambda_sq", "wavelength")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip(" \"'")


def split_unit(label: str) -> tuple[str, str | None]:
    """`Freq[GHz]` and `freq_ghz` give the name and `GHz`."""
    label = _plain(label)
    match = _BRACKETED_UNIT.search(label) or _TRAILING_UNIT.search(label)
    if match is None or match.start() == 0 or match[1].lower() in tuple("iquv"):
        return label, None
    return label[: match.start()], match[1].strip() or None


def role_of(name: str) -> str | None:
    squashed = re.sub(r"[\W_]", "", _plain(name).lower())
    for spelling in (squashed, _FILLER.sub("", squashed)):
        for role, pattern in _PATTERNS.items():
            if re.fullmatch(pattern, spelling):
                return role
    return None


def role_of_label(label: str) -> str | None:
    return role_of(split_unit(label)[0])


def flux_unit(text: str) -> tuple[str, float] | None:
    """The usual spelling of a unit in the jansky family, and its size in Jy."""
    # The FITS standard's order, as astropy writes it, is "beam-1 Jy".
    text = re.sub(r"(?i)^(beam|pixel|sr)(?:\^|\*\*)?-1[ .*]+(\w+)$", r"\2/\1", _plain(text))
    match = re.fullmatch(_FLUX, text, re.I)
    if match is None:
        return None
    scale = _FLUX_PREFIXES[match[1].lower()]
    per = (match[3] or "").lower()
    if per == "sr" and match[1] == "M":
        return "MJy/sr", 1e6
    prefix = {1.0: "", 1e3: "k", 1e-3: "m", 1e-6: "µ", 1e-9: "n"}[scale]
    return f"{prefix}Jy" + (f"/{'beam' if per[0] == 'b' else per}" if per else ""), scale


def is_unit(text: str) -> bool:
    return bool(axis_unit_named(text) or flux_unit(text)) or text in ("%", "K", "mK", "deg", "rad")
