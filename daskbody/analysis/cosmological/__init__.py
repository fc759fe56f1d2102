"""Measures of a whole periodic box: its power spectrum, its groups, and haloes cut out of it."""
