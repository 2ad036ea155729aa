"""Classifiers that choose channels, as scikit-learn estimators."""
