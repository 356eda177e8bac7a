"""Questions about a study: what the sampler does, which point to take, and when to stop."""
