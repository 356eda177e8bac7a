"""Seeing what the sampler does."""
