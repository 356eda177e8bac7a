"""What counts as better: a value, a front, or finding a feasible point."""
