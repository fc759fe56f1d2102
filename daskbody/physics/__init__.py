"""Cross-sections, time-step criteria and external potentials."""
