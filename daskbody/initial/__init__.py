"""Initial states: haloes in equilibrium, boxes, files and arrays, as tasks that workers carry out."""
