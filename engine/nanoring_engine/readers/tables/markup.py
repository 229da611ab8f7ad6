"""Turns a table that was pasted from code or from LaTeX into plain lines, each with its number."""

import re
from collections.abc import Iterator

from nanoring_engine.readers.source import Source

Lines = dict[int, str]
Rows = list[tuple[int, str]]  # one line may hold several

_OPEN, _CLOSE = r"[\[{(]", r"[\]})]"
_NESTED = re.compile(rf"{_OPEN}\s*+{_OPEN}\s*+[-+.0-9]")
_BRACKET = re.compile(f"{_OPEN}|{_CLOSE}")
_FLAT = re.compile(r"[\[{][-+.0-9eEdD,;\s]++[\]}]")
_TUPLE = re.compile(r"\((\s*+[-+.0-9eE]++[,\s][-+.0-9eE,\s]*+)\)")
# 1 0 0; 0 1 0. A space before three digits may group thousands instead.
_BARE_ROWS = re.compile(r"(?:\s*+[-+.0-9eE]++(?: ++[-+.0-9eE]++)++ *+(?:;|\Z)){2,}+")
_NEXT_ROW = re.compile(rf"(?<=[0-9.])[ ,]?{_CLOSE}[ ,;]*+{_OPEN}(?= ?[-+.0-9])")
# What may stand around a list: a name and a constructor, but no arithmetic.
_BEFORE = re.compile(r"""\{?(?:[\w\s"'.]*+[=:])?\s*+(?:[A-Za-z_.]++\(\s*+)*+|[\w\s]*+""")
_AFTER = re.compile(r"""(?:,\s*dtype\s*=\s*[\w."']+)?[\s,;)}]*+""")

_LATEX = re.compile(r"\\(?:begin\{|hline|toprule)|&[^&\n]*+\\\\")
_ARGUMENT = r"(?:\{(?:[^{}]|\{[^{}]*+\})*+\})"
_LATEX_ROW_END = re.compile(r"\\\\(?:\[[^]]{0,20}\])?")
_EDITS = (
    (rf"\\(?:begin|end|cline|cmidrule(?:\(\w+\))?|label|[hv]?phantom|[hv]space\*?|rule|cellcolor"
     rf"|rowcolor|color|documentclass|usepackage)(?:\[\w*+!?\]|{_ARGUMENT})++", ""),
    (rf"\\(?:multicolumn|multirow){_ARGUMENT}{{2}}|\\textcolor{_ARGUMENT}", ""),
    (r"\\(?:hline|\w{3,6}rule|centering|small|footnotesize|left[(\[]?|right[)\]]?)(?![a-z])", ""),
    (r"\\textminus ?|--(?=[0-9.])", "-"),
    (r"\\(?:text\w*+|math\w++|bf|it|rm|bm|boldsymbol|emph|underline|num|si)(?![a-z])", ""),
    (r"\s?\\(?:times|cdot)\s*+10\^", "e"),
    (r"\\[,;!]|[${}]", ""),
    (r"(?<=-) +(?=[0-9.])", ""),
    (r"~|\\ ", " "),
    (r"\\pm", " ±"),
)  # fmt: skip
_LATEX_EDITS = [(re.compile(pattern), replacement) for pattern, replacement in _EDITS]


def plain_rows(source: Source, lines: Lines) -> Rows:
    text = "\n".join(lines.values())
    if "\\" in text and _LATEX.search(text):
        return list(_of_latex(lines))
    if len(lines) == 1 and _BARE_ROWS.fullmatch(text) and not re.search(" [0-9]{3}", text):
        return [(min(lines), row) for row in text.split(";")]
    if not any(bracket in text for bracket in "[{("):
        return list(lines.items())
    numbers = list(lines)
    text = re.sub(r"(?:np\.)?array\((\[[^][()]*+\])\)", r"\1", text) if "array(" in text else text
    if nested := _NESTED.search(text):
        return _of_nested(source, text, numbers, nested.start())
    if text.count("[") + text.count("{") == 1 and (flat := _FLAT.search(text)):
        return _of_flat(source, text, numbers, flat)
    spread = ((number, _TUPLE.sub(r"[\1]", line)) for number, line in lines.items())
    return [(number, row) for number, line in spread for row in _NEXT_ROW.split(line)]


def _of_latex(lines: Lines) -> Iterator[tuple[int, str]]:
    """A row ends at a double backslash, wherever the lines do."""
    start, row, has_cells = 0, list[str](), False
    for number, line in lines.items():
        is_alone = "&" not in line and "\\\\" not in line and line.lstrip().startswith("\\")
        for at, piece in enumerate(_LATEX_ROW_END.split(line)):
            for pattern, replacement in _LATEX_EDITS:
                piece = pattern.sub(replacement, piece)
            if row and (at or is_alone or not (has_cells or "&" in piece)):
                yield start, " ".join(row)
                row, has_cells = [], False
            if is_alone:  # such as a caption
                yield number, piece
            elif piece.strip():
                start, has_cells = start if row else number, has_cells or "&" in piece
                row.append(piece)
    yield start, " ".join(row)


def _of_nested(source: Source, text: str, numbers: list[int], start: int) -> Rows:
    """[[1, 2], [3, 4]], as Python, JSON, Mathematica and printed arrays have it."""
    rows, depth, last, line = Rows(), 0, start, text.count("\n", 0, start)
    for bracket in _BRACKET.finditer(text, start):
        between = text[last : bracket.start()]
        depth += -1 if bracket[0] in "]})" else 1
        if depth == 1 and bracket[0] in "]})" and between.strip(", \t\n"):
            rows.append((numbers[line], _spaced(between)))
        elif depth > 2 or between.strip(",; \t\n"):
            fault = "nested too deep" if depth > 2 else "stands between the rows"
            raise source.fault(numbers[line], between.strip(), fault, "Give one list of rows.")
        line, last = line + between.count("\n"), bracket.end()
        if not depth:
            return _with_surroundings(source, text, numbers, (start, last), rows)
    raise source.fault(numbers[line], None, "a bracket is not closed", "Close it.")


def _spaced(row: str) -> str:
    """In a list a comma parts numbers, unless semicolons do."""
    return " ".join(row.replace(";" if ";" in row else ",", " ").replace("*^", "e").split())


def _of_flat(source: Source, text: str, numbers: list[int], flat: re.Match[str]) -> Rows:
    """[1 2; 3 4], as MATLAB has it."""
    first, rows, parts = text.count("\n", 0, flat.start()), Rows(), []
    for number, line in zip(numbers[first:], flat[0][1:-1].split("\n"), strict=False):
        parts.append(line.rstrip().removesuffix("..."))
        if not line.rstrip().endswith("..."):
            rows += ((number, _spaced(row)) for row in " ".join(parts).split(";"))
            parts = []
    rows += [(numbers[first], " ".join(parts) + " ...")] if parts else []
    return _with_surroundings(source, text, numbers, flat.span(), rows)


def _with_surroundings(
    source: Source, text: str, numbers: list[int], span: tuple[int, int], rows: Rows
) -> Rows:
    *above, before = text[: span[0]].split("\n")
    after, *below = text[span[1] :].split("\n")
    for at, code, allowed in ((len(above), before, _BEFORE), (-len(below) - 1, after, _AFTER)):
        if not allowed.fullmatch(code.strip()):
            remedy = "Give one list of rows, and no arithmetic: a file is never run."
            raise source.fault(numbers[at], code.strip(), "stands beside the list", remedy)
    kept_below = zip(numbers[len(numbers) - len(below) :], below, strict=True)
    return [
        *zip(numbers, above, strict=False),
        *rows,
        *(each for each in kept_below if not _AFTER.fullmatch(each[1].strip())),
    ]
