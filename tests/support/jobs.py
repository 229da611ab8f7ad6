"""Specs that suit the tests of the service."""

import json
from functools import cache

import nanoring

SMALL = {
    "kind": "dynamics",
    "disorder": {"site_sigma_cm1": 100},
    "ensemble": {"realizations": 5},
    "time": {"stop_fs": 20, "step_fs": 2},
    "output": {
        "variables": ["population", "coherence_size", "density_matrix"],
        "samples": ["population"],
    },
}
CHUNK = 4096  # of `levels`


def levels(chunks, seed=1, **ensemble):
    """The job with the quickest chunks: each takes about 0.15 s."""
    return {
        "kind": "exciton_statistics",
        "system": {"type": "ring", "sites": 3},
        "disorder": {"site_sigma_cm1": 300},
        "ensemble": {"realizations": int(chunks * CHUNK), "seed": seed, **ensemble},
    }


def endless(seed=1):
    return levels(2000, seed)


def small(seed):
    return {**SMALL, "ensemble": {"realizations": 2, "seed": seed}}


def varied(s, sigma=100, **more):
    return {**SMALL, "phonons": {"huang_rhys": s}, "disorder": {"site_sigma_cm1": sigma}, **more}


def undisturbed(spec):
    return _simulate(json.dumps(spec))


@cache
def _simulate(text):
    return nanoring.simulate(json.loads(text))
