"""Cutting recordings into windows, grouping their channels, and splitting them into folds."""
