"""The summary pictures and movies of `daskbody plot`."""
