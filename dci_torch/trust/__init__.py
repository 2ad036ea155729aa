"""Judging each channel in each window, and estimating what the distrusted would have shown."""
