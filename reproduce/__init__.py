"""The runs behind docs/results.md. Start with `python -m reproduce --help`."""
