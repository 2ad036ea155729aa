"""From features to votes: what every model and wrapper needs before it chooses channels."""
