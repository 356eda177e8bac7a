"""Trust regions: their state, and how the trials change it."""
