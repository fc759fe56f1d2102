"""`daskbody examples`: list the bundled configurations, or print one."""

from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to print.")] = None,
) -> None:
    """List the bundled examples, or print one to edit."""
    from daskbody import examples

    if name is not None:
        print(examples.read(name), end="")
        return
    descriptions = examples.descriptions()
    width = max(map(len, descriptions))
    for example, description in descriptions.items():
        print(f"{example:{width}}  {description}")
