"""From features to votes: pools of heads, their dynamic selection, experts and smoothing."""
