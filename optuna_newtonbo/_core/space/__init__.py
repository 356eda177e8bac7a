"""Points of the unit cube, and the results at them."""
