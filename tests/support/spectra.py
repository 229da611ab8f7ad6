"""A small job that has every kind of spectrum, and a measurement for it."""

import numpy as np

from support.baths import continuous, drude
from support.engine import custom, times

TWO_DIMENSIONAL = {
    "kind": "spectrum_2d",
    "system": custom([[12550, 100], [100, 12400]], dipoles=[[1, 0, 0], [0.6, 0.8, 0]]),
    "phonons": continuous(drude(35, 106), temperature_k=300),
    "solvent": {"reorganization_cm1": 15, "temperature_k": 300},
    "disorder": {"site_sigma_cm1": 30},
    "ensemble": {"realizations": 3},
    "time": times(240, 12),
    "spectrum": {
        "frequency_cm1": {"start": 11800, "stop": 13100, "step": 25},
        "waiting_fs": [0, 100],
    },
    "solver": {"method": "heom", "depth": 3, "bath_terms": 0},
    "output": {
        "variables": [
            "spectrum_2d",
            "stimulated_emission",
            "pump_probe",
            "absorption",
            "fluorescence",
        ]
    },
}
NM = np.arange(770, 841.0)
SIGNAL = np.round(2 * np.exp(-(((NM - 800) / 20) ** 2)), 6)
MEASURED = "Wavelength,Absorbance (a.u.)\n" + "".join(
    f"{x:g},{y}\n" for x, y in zip(NM, SIGNAL, strict=True)
)
