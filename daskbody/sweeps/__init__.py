"""One configuration over lists of settings."""
