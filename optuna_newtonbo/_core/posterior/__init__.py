"""The posterior of a fit, from an emulator of its residuals and a learned model of their noise."""
