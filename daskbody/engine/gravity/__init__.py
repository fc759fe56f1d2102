"""The particles' own gravity."""
