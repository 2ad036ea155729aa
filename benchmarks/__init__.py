"""Speed, memory and default-setting measurements. Run them from the repository's top."""
