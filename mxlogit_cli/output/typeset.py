"""Tables as Markdown and LaTeX."""

import re
from collections.abc import Sequence

from .content import Sheet
from .terminal import one_line

_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def _markdown_text(text: str) -> str:
    text = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(title: str, warnings: Sequence[str], sheets: Sequence[Sheet]) -> str:
    lines = [_markdown_text(title), "", *(f"> **Warning:** {_markdown_text(warning)}\n" for warning in warnings)]
    for sheet in sheets:
        rows = [[_markdown_text(cell) for cell in row] for row in [sheet.header or ["", ""], *sheet.rows]]
        rows.insert(1, ["---:" if right else ":---" for right in sheet.numeric])
        lines += [f"### {_markdown_text(sheet.title)}", "", *(f"| {' | '.join(row)} |" for row in rows), ""]
        lines += [_markdown_text(sheet.note), ""] * bool(sheet.note)
    return "\n".join(lines)


def _latex_text(text: str, numeric: bool = False) -> str:
    text = "".join(_LATEX.get(c, c) for c in one_line(text))
    return re.sub(r"-(?=\d)", "$-$", text) if numeric else text


def latex(title: str, warnings: Sequence[str], sheets: Sequence[Sheet]) -> str:
    lines = [f"% {_latex_text(line)}" for line in (title, *(f"Warning: {w}" for w in warnings))] + [
        "% Needs the booktabs package."
    ]
    for sheet in sheets:
        kinds = [
            "r" if right else "p{5cm}" if name == "note" else "l"
            for right, name in zip(sheet.numeric, sheet.header or ["", ""], strict=True)
        ]
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{_latex_text(sheet.title)}}}",
            rf"\begin{{tabular}}{{{''.join(kinds)}}}",
            r"\toprule",
        ]
        lines += [" & ".join(map(_latex_text, sheet.header)) + r" \\", r"\midrule"] * bool(sheet.header)
        for row in sheet.rows:
            lines += [r"\midrule"] * (row[0] == "Log-likelihood" and bool(sheet.header))
            lines.append(" & ".join(_latex_text(*pair) for pair in zip(row, sheet.numeric, strict=True)) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}"]
        lines += [rf"\par\smallskip{{\footnotesize {_latex_text(sheet.note)}}}"] * bool(sheet.note) + [
            r"\end{table}",
            "",
        ]
    return "\n".join(lines)
