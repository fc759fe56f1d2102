"""Spherical haloes in theory: density profiles, and the velocities that hold them in equilibrium."""
