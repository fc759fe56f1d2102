"""The `daskbody` command. Each subcommand imports what is heavy only when it runs."""

from daskbody.cli.app import main

__all__ = ["main"]
