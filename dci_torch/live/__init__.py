"""A thin layer over `Stream`: samples from an amplifier go in, and decisions are shown and kept."""
