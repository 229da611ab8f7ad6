"""What may stand beside a bath's frequencies, how a header names it, and what it comes to."""

import re

import numpy as np

from nanoring_engine.base.arrays import Floats

FOR_MODES = ("huang_rhys", "reorganization", "coupling_constant")
FOR_DENSITIES = ("density", "huang_rhys_density")
UNKNOWN = "another quantity"

_OF_W = r"\( ?\\?(?:w|ω|omega|nu|ν) ?\)"
_W = r"\\?(?:w|ω|omega)"
_SUBSCRIPT = r"(?:_?[ijkn]|_\{[ijkn]\})?"
# The first that matches holds. Symbols are found only in the name of a column.
_WORDS = {
    "huang_rhys_density": rf"(?:huang.?rhys|\bhr\b).{{0,20}}(?:densit|per |/)|\bs ?{_OF_W}"
    rf"|\bj ?(?:{_OF_W})? ?/ ?\(? ?(?:pi|π) ?\*? ?{_W} ?(?:\^|\*\*)?2",
    UNKNOWN: rf"\bj ?(?:{_OF_W})? ?/ ?\(? ?{_W}|displacement|\bc ?{_OF_W}",
    "reorganization": rf"reorg|lambda|λ|\bs ?\* ?{_W}|{_W} ?\* ?s\b",
    "huang_rhys": r"huang|\bhrf?(?![a-z])",
    "density": rf"densit|\bj ?{_OF_W}|\bsdf?\b",
    "coupling_constant": r"coupling.?(?:const|coef)",
}
_SYMBOLS = {
    "huang_rhys": rf"s{_SUBSCRIPT}|s[ _]factors?",
    "reorganization": rf"lam{_SUBSCRIPT}|e_?r",
    "density": r"j|j_\w+|j ?[0-9]+",
    "coupling_constant": rf"c{_SUBSCRIPT}",
    UNKNOWN: rf"(?:g|d|delta|δ|kappa|κ){_SUBSCRIPT}|couplings?(?: \w+)?",
}
# `lambda = 35` and `total reorganization energy` speak of the whole bath, and not of a column.
_STATED = re.compile(
    r"\b(?:total|sum)[^,;]*"
    r"|(?:reorg\w*+(?: energy)?|lambda|λ|huang.?rhys(?: factor)?)[ =:~≈]++(?:of )?[0-9]"
)
FREQUENCY = re.compile(
    rf"freq|omega|ω|ν|wave ?n|^(?:w|nu|v|f|e|energy|cm-1){_SUBSCRIPT}(?![a-z])", re.IGNORECASE
)


def quantity_named(text: str, is_column: bool) -> str | None:
    text = _STATED.sub("", text.lower())
    symbol = re.split(r"[(\[/]| in |[ _](?=cm|m?ev|au)", text)[0].strip("$\\ ")
    for quantity, pattern in _WORDS.items():
        if re.search(pattern, text):
            return quantity
    found = (name for name, pattern in _SYMBOLS.items() if re.fullmatch(pattern, symbol))
    return next(found, None) if is_column else None


def converted(quantity: str, w: Floats, values: Floats, unit: float) -> Floats:
    """Huang–Rhys factors, or J in cm⁻¹. `w` is in cm⁻¹, and `unit` is that of the values."""
    match quantity:
        case "huang_rhys":
            return values
        case "reorganization":  # λ = S ω
            return values * unit / w
        case "coupling_constant":  # S = c² / 2ω³, with ħ = 1 and mass-weighted coordinates
            return values**2 / (2 * (w / unit) ** 3)
        case "density":
            return values * unit
        case _:  # J = π ω² S(ω), where ∫ S(ω) dω = ΣS
            return np.pi * w**2 * values / unit


def totals(quantity: str, w: Floats, strengths: Floats) -> tuple[float, float]:
    """λ in cm⁻¹, and ΣS, from what `converted` gives.

    J is straight between its points, and falls to J(0) = 0. There ΣS = (1/π) ∫ J/ω² dω diverges,
    so it is taken from the first frequency above 0.
    """
    if quantity in FOR_MODES:
        return float(w @ strengths), float(strengths.sum())
    w, density = w[w > 0], strengths[w > 0]
    slope = np.diff(density) / np.diff(w)
    offset, log = density[:-1] - slope * w[:-1], np.diff(np.log(w))
    reorganization = density[0] + np.sum(offset * log + slope * np.diff(w))
    huang_rhys = np.sum(slope * log - offset * np.diff(1 / w))
    return float(reorganization / np.pi), float(huang_rhys / np.pi)
