"""Any text, and long tables, as plain LaTeX that needs no package."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from fsgui.formatting import RM_UNIT

Line = Sequence[str]
# What fits on a page, and how many floats LaTeX can hold back.
_LINES_IN_A_FLOAT, _FLOATS_BETWEEN_BREAKS = 44, 10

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


def _row(cells: Line) -> str:
    """The braces keep a leading [ or * from being read as part of the line break before it."""
    return ("{}" if cells[0].startswith(("[", "*")) else "") + " & ".join(cells) + r" \\"


def wide_table(
    comments: Sequence[str],
    caption: str,
    alignment: str,
    heading: Sequence[Line],
    blocks: Sequence[Sequence[Line]],
    notes: Sequence[str] = (),
) -> str:
    """Over both columns of a page, and on as many pages as it takes. The lines of a block stay together."""
    pages: list[list[Line]] = [[]]
    for block in blocks:
        if pages[-1] and len(pages[-1]) + len(block) > _LINES_IN_A_FLOAT:
            pages.append([])
        pages[-1] += block
    lines = [f"% {line}" for line in comments]
    for k, page in enumerate(pages):
        lines += [
            r"\begin{table*}",
            r"\centering",
            r"\addtocounter{table}{-1}\caption{Continued.}" if k else rf"\caption{{{caption}}}",
            r"\smallskip\footnotesize\renewcommand{\arraystretch}{1.15}\setlength{\tabcolsep}{4pt}",
            rf"\sbox0{{\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            *(_row(line) for line in heading if any(line)),
            r"\hline",
            *map(_row, page),
            r"\hline",
            r"\end{tabular}}",
            "% With the package graphicx, a table that is too wide shrinks to fit.",
            r"\ifdim\wd0>\textwidth\ifdefined\resizebox\sbox0{\resizebox{\textwidth}{!}{\usebox0}}\fi\fi\usebox0",
            *([r"\par\smallskip\raggedright Notes.", *notes] if notes and page is pages[-1] else []),
            r"\end{table*}",
        ]
        if (k + 1) % _FLOATS_BETWEEN_BREAKS == 0:
            lines.append(r"\clearpage")
    return "\n".join([*lines, ""])
