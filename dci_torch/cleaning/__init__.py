"""Handing back repaired samples, with the model's own detector and regression."""
