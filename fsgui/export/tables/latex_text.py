"""Any text as plain LaTeX that needs no package."""

from __future__ import annotations

import unicodedata

from fsgui.formatting import RM_UNIT

_SPECIAL = (
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--", "—": "---", "‐": "-", "‑": "-"}
    | {"−": "$-$", "±": r"$\pm$", "×": r"$\times$", "°": r"$^\circ$", "′": "$'$", "″": "$''$", "∗": "$*$"}
    | {"µ": r"$\mu$", "²": "$^2$", "₀": "$_0$", "‘": "`", "’": "'", "“": "``", "”": "''"}
    | {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}"}
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_LATIN_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def _character(c: str) -> str:
    if c in _SPECIAL or c in _LATIN_LOOKALIKES:
        return _SPECIAL.get(c) or _LATIN_LOOKALIKES[c]
    if c.isspace() or c.isascii():
        return c if c.isprintable() and c.isascii() else " "
    if "Α" <= c <= "Ω" or "α" <= c <= "ω":
        name = unicodedata.name(c, "SIGMA").split()[-1].replace("LAMDA", "LAMBDA").lower()
        return f"$\\{name.capitalize() if c.isupper() else name}$"
    base, *marks = list(unicodedata.normalize("NFKD", c))
    if base == c:
        return "?"
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return "".join(_character(each) for each in (base, *marks) if not unicodedata.combining(each))


def latex_text(text: str) -> str:
    """A character that plain LaTeX lacks becomes a question mark."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def latex_unit(unit: str) -> str:
    return r"rad\,m$^{-2}$" if unit == RM_UNIT else latex_text(unit)
