"""The units of people's tables, and the words by which a header names them."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator

# In cm⁻¹ and in Å, by CODATA 2018.
ENERGIES = {
    "cm-1": 1.0,
    "eV": 8065.543937,
    "meV": 8.065543937,
    "hartree": 219474.6313632,
    "THz": 33.35640952,
}
LENGTHS = {"angstrom": 1.0, "nm": 10.0, "bohr": 0.529177210903}

_INVERSE = r" ?(?:\^|\*\*)?[({]? ?-1[)}]?"
_ATOMIC = r"a\.? ?u\.?|atomic units?"
_ENERGY_WORDS = {
    "cm-1": rf"cm{_INVERSE}|cm⁻¹|_?cm1|(?:1 ?)?/ ?cm|per cm|(?<=_)cm|wave ?numbers?",
    "eV": "eV|electron ?volts?",
    "meV": "meV",
    "hartree": f"hartrees?|Ha|E_?h|{_ATOMIC}",
    "THz": "THz",
    # These have no factor here: a rate may or may not hold 2π, and a wavelength is no energy.
    "inverse time": rf"(?:rad|1) ?/ ?[fp]?s|[fp]s{_INVERSE}|[GM]?Hz",
    "energy per mole": r"k(?:cal|J)(?: ?/ ?mol)?",
    "rydberg": "rydbergs?|Ry",
    "nm": "nm",
}
_LENGTH_WORDS = {
    "angstrom": "Å|[aå]ngstr[oö]e?ms?|ang",
    "nm": "nm|nanomet(?:er|re)s?",
    "bohr": f"bohrs?|{_ATOMIC}",
}


def energies_named(text: str) -> list[str]:
    """In the order of the text. A name that is not in `ENERGIES` cannot be converted."""
    return _named(text, _ENERGY_WORDS)


def lengths_named(text: str) -> list[str]:
    return _named(text, _LENGTH_WORDS)


def _named(text: str, words: dict[str, str]) -> list[str]:
    """The unit of one number, as in `the ring at 850 nm`, is not the table's."""
    groups = "|".join(f"({pattern})" for pattern in words.values())
    pattern = rf"(?<![a-z0-9.])(?<![0-9] )(?:{groups})(?![a-z0-9])"
    # The last digit of cm-1 is not a number before the next unit.
    spaced = re.sub(r"(?<=-1) |(?<=[a-z])(?=/ ?cm)", "  ", text)
    found = (each.lastindex or 0 for each in re.finditer(pattern, spaced, re.IGNORECASE))
    return [list(words)[group - 1] for group in found]


def _spelled(words: dict[str, str]) -> BeforeValidator:
    def name_of(given: object) -> object:
        names = (
            name
            for name, pattern in words.items()
            if isinstance(given, str) and re.fullmatch(pattern, given, re.IGNORECASE)
        )
        return next(names, given)

    return BeforeValidator(name_of)


EnergyUnits = Annotated[
    Literal["cm-1", "eV", "meV", "hartree", "THz"],
    _spelled({name: _ENERGY_WORDS[name] for name in ENERGIES}),
]
LengthUnits = Annotated[Literal["angstrom", "nm", "bohr"], _spelled(_LENGTH_WORDS)]
