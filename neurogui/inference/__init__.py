"""Filters, smoothers, samplers and bounds: arrays in, arrays out."""
