"""Benchmarks of the samplers. See docs/benchmarks.md."""
