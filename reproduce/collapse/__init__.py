"""The `collapse` example's halo at three sizes, and with one numerical choice changed at a time."""
