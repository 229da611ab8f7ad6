"""What a GPU must get right, be it the stand-in or a real one."""

import xarray as xr

from support.baths import brownian, continuous, drude
from support.engine import custom, local, run, times

FEW = {
    "disorder": {"site_sigma_cm1": 100, "coupling_sigma_cm1": 30},
    "ensemble": {"realizations": 2},
}
TRIMER = {**FEW, "system": {"type": "ring", "sites": 3}, "phonons": {"temperature_k": 600}}
STATES = ["density_matrix", "amplitude", "displacement", "phonon_displacement", "phonon_energy"]
SPECTRUM = {**TRIMER, "time": times(4, 2), "spectrum": {"waiting_fs": [0, 3]}}
GEOMETRIC = {
    "site_sigma_cm1": [50],
    "site_correlation": 0.5,
    "position_sigma_angstrom": 0.2,
    "orientation_sigma_deg": 5,
}
HEOM = {
    **TRIMER,
    "phonons": continuous(drude(35, 106), brownian(20, 300, 30), temperature_k=300),
    "time": times(4, 2),
    "solver": {"method": "heom", "depth": 2, "bath_terms": 0},
}

KINDS = {
    "dynamics": {**TRIMER, "time": times(16, 2), "output": {"steady_from_fs": 4}},
    "states": {**TRIMER, "time": times(4, 2), "sink": {}, "output": {"variables": STATES}},
    "local": {
        "system": custom([[0, 90], [90, 50]]),
        "phonons": local((300, 0.4), (900, 0.1)),
        "time": times(10, 5),
    },
    "exact": {
        **FEW,
        "phonons": {"huang_rhys": 0},
        "sink": {},
        "output": {"samples": STATES},
        "time": times(10, 5),
    },
    "fock": {
        **TRIMER,
        "time": times(4, 2),
        "sink": {},
        "solver": {"method": "fock", "max_phonons": 2},
    },
    "fock absorption": {
        **TRIMER,
        "kind": "absorption",
        "time": times(4, 2),
        "solver": {"method": "fock", "max_phonons": 1},
    },
    "heom": {**HEOM, "sink": {}, "output": {"samples": ["density_matrix", "exciton_population"]}},
    "heom absorption": {**HEOM, "kind": "absorption"},
    "heom 2d": {
        **HEOM,
        "kind": "spectrum_2d",
        "phonons": continuous(brownian(20, 300, 300), temperature_k=1000),
        "ensemble": {},
        "time": times(2, 2),
        "spectrum": {"waiting_fs": [0, 3], "polarization": "magic_angle"},
        "output": {"variables": ["spectrum_2d", "pump_probe", "circular_dichroism"]},
    },
    "fluorescence": {
        **HEOM,
        "kind": "absorption",
        "system": custom([[0, 40], [40, 50]], dipoles=[[1, 0, 0], [0.6, 0.8, 0]], bonds=[[0, 1]]),
        "phonons": continuous(drude(35, 500), temperature_k=1000),
        "solver": {"method": "heom", "depth": 1, "bath_terms": 0},
        "output": {"variables": ["fluorescence", "linear_dichroism"]},
    },
    "geometry": {
        **HEOM,
        "system": {
            "type": "copies",
            "of": {"type": "ring", "sites": 2},
            "offsets_angstrom": [[0, 0, 0], [0, 0, 12]],
        },
        "phonons": continuous({**drude(35, 106), "sites": ["1:*"]}, temperature_k=300),
        "disorder": GEOMETRIC,
        "output": {"groups": {"second": ["2-3"]}},
    },
    "turned absorption": {
        **TRIMER,
        "kind": "absorption",
        "time": times(2, 2),
        "disorder": GEOMETRIC,
    },
    "statistics": {**FEW, "kind": "exciton_statistics"},
    "absorption": {**TRIMER, "kind": "absorption", "time": times(4, 2)},
    "spectrum_2d": {**SPECTRUM, "kind": "spectrum_2d", "ensemble": {}},
}


def assert_agrees_with_the_cpu(spec, device, allowed=1e-5):
    found, expected = run(spec, device), run(spec)
    assert found.attrs["devices"] == device.name
    for name, right in expected.data_vars.items():
        if right.dtype.kind in "fc" and "drift" not in name:
            size = float(abs(expected[name.removesuffix("_sem")]).fillna(0).max())
            floor = 1000 if right.attrs["units"] == "cm-1" else 0.01 * (right.attrs["units"] == "1")
            xr.testing.assert_allclose(found[name], right, rtol=0, atol=allowed * max(size, floor))
