"""Cross-validation and fitting, as one plain loop."""
