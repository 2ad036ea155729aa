"""Simulated studies, and electrode failures put into recordings."""
