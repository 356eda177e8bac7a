"""How far the answers about a study can be trusted."""
