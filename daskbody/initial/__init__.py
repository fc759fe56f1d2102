"""Initial states: profiles, their sampling, and components."""
