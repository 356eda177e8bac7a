"""What a fitted model says about a study: its best point, and what matters."""
