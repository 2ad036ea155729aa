"""Reading recordings, with their channels and labels, from files and from simulators."""
