"""Neuron models, each with its equations written once."""
