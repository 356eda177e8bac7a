"""Forecasts of how an unfinished trial will end."""
