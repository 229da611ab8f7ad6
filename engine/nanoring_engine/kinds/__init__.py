"""The kinds of job. Each has a spec and a `Plan`, and is listed in `nanoring_engine.specs`."""
