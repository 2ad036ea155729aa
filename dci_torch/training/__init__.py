"""Lightning, as a thin adapter over the loop in `model_selection`."""
