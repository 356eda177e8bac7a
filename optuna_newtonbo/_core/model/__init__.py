"""The Gaussian process and its fit."""
