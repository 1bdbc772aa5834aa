"""The arguments that several verbs share."""

from typing import Annotated, Any

import typer

from meritmesh.limits import MAX_ROUNDS, MAX_SEED


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def option(metavar: str, text: str, *spellings: str, **limits: Any) -> Any:
    """One that takes a value. It is spelt as its parameter is, unless `spellings` say otherwise."""
    return typer.Option(*spellings, metavar=metavar, help=text, **limits)


JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Seed = Annotated[int | None, option("N", "Seeds all that is random.", min=0, max=MAX_SEED)]
Rounds = Annotated[
    int | None, option("N", "The rounds of drgf, or the most sweeps of exact.", min=1, max=MAX_ROUNDS)
]
