"""Fast particles take their small steps in islands: chunks of their own, each evolved inside one task."""
