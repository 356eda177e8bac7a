"""From a case, a method and a seed to a curve."""
