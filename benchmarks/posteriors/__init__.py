"""How near ``posterior`` comes to long runs of emcee, and how often its intervals hold."""
