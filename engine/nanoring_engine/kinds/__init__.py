"""The kinds of job. Each has a spec and a `Plan`.

Those that are one ensemble are listed in ensembles.py, and the others in ../specs.py.
"""
