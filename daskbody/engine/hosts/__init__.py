"""What analytic hosts do besides pulling: they scatter dark matter, and slow a satellite by friction."""
