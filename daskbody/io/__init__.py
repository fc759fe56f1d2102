"""The store, and other codes' files."""
