"""From raw samples to decisions: the recipe, the front end and the checkpoint."""
