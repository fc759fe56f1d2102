"""Kernel sizes, and the scattering of overlapping pairs."""
