"""Steps on the whole cap's covariances: bad channels, interpolation, alignment and dropout."""
