"""The folder of results: files and Zarr, and no SQL."""
