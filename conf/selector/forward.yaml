# Add the channel that helps most, one at a time.
name: forward
