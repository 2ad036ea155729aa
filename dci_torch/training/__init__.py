"""Fitting and predicting under a Lightning Trainer."""
