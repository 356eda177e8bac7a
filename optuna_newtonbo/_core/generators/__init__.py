"""The ways to propose a point, one in each file."""
