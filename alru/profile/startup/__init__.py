"""A folder for PYTHONPATH, so that Python runs its `sitecustomize` at startup."""
