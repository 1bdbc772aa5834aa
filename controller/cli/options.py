"""The arguments that several verbs share."""

from typing import Annotated, Literal

import typer

from meritmesh.limits import MAX_ROUNDS, MAX_SEED

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Seed = Annotated[int | None, typer.Option(min=0, max=MAX_SEED, metavar="N", help="Seeds all that is random.")]
Rounds = Annotated[
    int | None,
    typer.Option(min=1, max=MAX_ROUNDS, metavar="N", help="The rounds of drgf, or the most sweeps of exact."),
]
AIsOption = Annotated[
    Literal["quadratic", "constant"] | None,
    typer.Option("--a-is", help="In a unit table: which coefficient the column a holds."),
]
