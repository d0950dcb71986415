"""`--jobs`, for the commands that work through many records."""

from typing import Annotated

from typer import Option

Jobs = Annotated[
    int | None, Option("--jobs", metavar="N", min=1, help="Records at once; by default one for each core.")
]
