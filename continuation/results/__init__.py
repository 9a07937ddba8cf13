"""Results as plain data, and their HDF5 and CSV forms."""
