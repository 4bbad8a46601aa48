"""One file for each family of mesh formats. A reader takes a `File` and returns its `Contents`."""
