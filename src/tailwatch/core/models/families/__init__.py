"""The variance families: one file each, and one line in `registry.FAMILIES`."""
