"""How space is cut into chunks, and what chunks send one another."""
