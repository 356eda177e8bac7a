"""Whose turn it is, and which parts the default and the published method take."""
