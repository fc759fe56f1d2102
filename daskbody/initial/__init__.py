"""Initial states: haloes in equilibrium, boxes, files and arrays, as recipes that workers carry out."""
