"""`python -m daskbody`, the same as the `daskbody` command."""

from daskbody.cli import main

if __name__ == "__main__":
    main()
