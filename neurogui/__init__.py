"""Gating and synaptic conductances from a single current-clamp trace."""

__version__ = "0.1.0"
