"""A file becomes Neo objects, then sweeps in mV and pA."""
