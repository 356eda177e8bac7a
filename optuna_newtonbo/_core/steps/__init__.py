"""The kinds of step, each from a model and a point to the next point."""
