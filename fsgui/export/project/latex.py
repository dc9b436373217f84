"""A long, wide table as LaTeX."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

Line = Sequence[str]
# What fits on a page, and how many floats LaTeX can hold back.
_LINES_IN_A_FLOAT, _LETTERS_IN_A_LINE, _FLOATS_BETWEEN_BREAKS = 46, 90, 10
# AASTeX puts some before a tabular for each of its columns.
_NO_STRAY_SPACES = r"\spaceskip1sp\everymath{\spaceskip0pt}"
_SHRINK = (
    r"\ifdim\wd0>\textwidth\ifdefined\resizebox\sbox0{\resizebox{\textwidth}{!}{\usebox0}}"
    r"\else\typeout{LaTeX Warning: This table is too wide. Load graphicx, and it shrinks to fit.}\fi\fi"
)


class Block(NamedTuple):
    """Lines that stay on one page, and the note that stands below it."""

    lines: Sequence[Line]
    note: str = ""


def _row(cells: Line) -> str:
    """The braces keep a leading [ or * from being read as part of the line break before it."""
    return ("{}" if cells[0].startswith(("[", "*")) else "") + " & ".join(cells) + r" \\"


def _pages(caption: str, blocks: Sequence[Block]) -> list[list[Block]]:
    pages, filled = [list[Block]()], float(math.ceil(len(caption) / _LETTERS_IN_A_LINE))
    for block in blocks:
        height = len(block.lines) + len(block.note) / _LETTERS_IN_A_LINE
        if pages[-1] and filled + height > _LINES_IN_A_FLOAT:
            pages.append([])
            filled = 1
        pages[-1].append(block)
        filled += height
    return pages


def wide_table(
    comments: Sequence[str], caption: str, alignment: str, heading: Sequence[Line], blocks: Sequence[Block]
) -> str:
    """Over both columns of a page, and on as many pages as it takes."""
    lines = [r"% With \usepackage{graphicx}, a table that is too wide shrinks to fit.", *(f"% {c}" for c in comments)]
    for k, page in enumerate(_pages(caption, blocks)):
        notes = [block.note for block in page if block.note]
        lines += [
            r"\begin{table*}",
            r"\centering",
            r"\addtocounter{table}{-1}\caption{Continued.}" if k else rf"\caption{{{caption}}}",
            r"\smallskip\footnotesize\renewcommand{\arraystretch}{1.2}\setlength{\tabcolsep}{4pt}",
            rf"\sbox0{{{_NO_STRAY_SPACES}\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            *(_row(line) for line in heading if any(line)),
            r"\hline",
            *(_row(line) for block in page for line in block.lines),
            r"\hline",
            r"\end{tabular}}",
            _SHRINK,
            r"\usebox0",
            *([r"\par\smallskip\raggedright Notes.", *notes] if notes else []),
            r"\end{table*}",
        ]
        if (k + 1) % _FLOATS_BETWEEN_BREAKS == 0:
            lines.append(r"\clearpage")
    return "\n".join([*lines, ""])
