"""Pure numerics: arrays in, results out. Internal; the public API is `tickcov.stream`."""
