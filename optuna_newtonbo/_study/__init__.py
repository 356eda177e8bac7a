"""The Optuna side: from a study's trials to arrays, and from a point to a record and parameters."""
