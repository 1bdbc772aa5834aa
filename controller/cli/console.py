"""The terminal. Results go to standard output; progress, notes and errors go to standard error."""

import json

from rich.console import Console

# Markup is off, so that a user's text stays text.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)
