"""Runs the named benchmarks, or all but the two that draw, and prints a Markdown table."""

import argparse
import platform
from importlib import import_module

from nanoring_engine.devices import Cpu

BENCHMARKS = {
    "kernel": "engine.lh2",
    "crossover": "engine.crossover",
    "local": "engine.local_bath",
    "large": "engine.large_ring",
    "scaling": "engine.scaling",
    "spectra": "spectra.pair_sums",
    "fock": "fock.fock",
    "heom": "heom.heom",
    "heom_2d": "third_order.against_qutip",
    "fmo_2d": "third_order.fmo",
    "dichroisms": "third_order.dichroisms",
    "converged": "converged.overhead",
    "growth": "converged.growth",
    "honesty": "converged.honesty",
    "gpu_host": "gpu_host.ceilings",
    "cluster": "cluster.cluster",
    "prompt": "prompt.answers",
    "long": "prompt.long_realizations",
    "service": "service.overhead",
    "load": "service.many_clients",
    "ledger": "ledger.large_ledger",
    "download": "service.large_download",
    "soak": "soak.soak",
    "accuracy": "accuracy.accuracy",
    "headline": "accuracy.headline",
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)[:-2]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown: {', '.join(unknown)}")
    print(f"{platform.machine()}, {Cpu().name}, Python {platform.python_version()}\n")
    print("| work | measured | target |\n| --- | --- | --- |")
    for name in names:
        module, function = BENCHMARKS[name].split(".")
        for row in getattr(import_module(f"benchmarks.{module}"), function)():
            print(row, flush=True)
