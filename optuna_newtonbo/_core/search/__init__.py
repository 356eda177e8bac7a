"""The algorithm: trust regions, Newton steps and restarts."""
