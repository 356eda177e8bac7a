"""From a study's trials to arrays."""
