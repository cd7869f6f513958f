"""`metaellip verify`: whether a folder's results are what its archive gives."""
