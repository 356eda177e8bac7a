"""The model of a sum of squares, from the residuals that trials report."""
