"""The Hydra entry points: the only code that sees a config object."""
