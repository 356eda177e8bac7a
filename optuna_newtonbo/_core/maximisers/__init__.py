"""Maximising an acquisition: in a region's box, along a border, and over the whole cube."""
