"""Small models beside the GP: of learning curves, of costs, and of earlier studies."""
