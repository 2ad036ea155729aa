"""Recordings, their channels and labels, and the windows and folds cut from them."""
