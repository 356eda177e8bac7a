"""Tuners whose pins may clash with ours, as scripts for an interpreter of their own.

They import nothing from the benchmarks but `protocol`, which lies beside them.
"""
