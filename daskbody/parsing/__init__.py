"""Text, tables and units, as people write them."""
