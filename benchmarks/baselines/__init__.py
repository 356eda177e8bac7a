"""Our re-implementations of published methods, as Optuna samplers on the unit cube."""
