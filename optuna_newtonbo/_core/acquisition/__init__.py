"""What a point is worth: expected improvement, and information about the minimum."""
