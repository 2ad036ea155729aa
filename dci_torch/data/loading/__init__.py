"""Finding a study's files, and whose they are: manifests, folders, BIDS and PhysioNet."""
