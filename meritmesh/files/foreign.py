"""Files of other tools that are not read, named for what they are."""

from collections.abc import Collection, Mapping, Sequence

from meritmesh.errors import InputError

_PANDAPOWER = (
    "this is a pandapower network, which is not read. Export it with pandapower's to_mpc and write that as "
    "a .m file with MATPOWER's savecase, or join its gen and poly_cost tables into one unit table."
)


def refuse_foreign_document(data: Mapping[str, object], name: str) -> None:
    if "units" in data:
        return
    if "thermal_generators" in data:
        raise InputError(
            f"{name}: this is a pglib-uc instance, which is not read. Write each generator as a unit of a "
            "case file, with piecewise_production as its `points` and its starts and minimum times as its "
            "`commitment`. The demand goes into a scenario's `load`."
        )
    if str(data.get("_module")).startswith("pandapower") or "poly_cost" in data:
        raise InputError(f"{name}: {_PANDAPOWER}")


def refuse_foreign_sheets(titles: Collection[str | None], name: str) -> None:
    if "bus" in titles and "dtypes" in titles:
        raise InputError(f"{name}: {_PANDAPOWER}")


def refuse_foreign_rows(rows: Sequence[Sequence[str]], name: str) -> None:
    """NEM12 numbers its records: 100 is the header, which some retailers leave out, and 300 is a day."""
    start = [row[:2] for row in rows[:2]]
    has_header = bool(start) and [cell.upper() for cell in start[0]] in (["100", "NEM12"], ["100", "NEM13"])
    if has_header or ([row[0] for row in start] == ["200", "300"] and len(rows[1]) > len(rows[0]) + 24):
        raise InputError(
            f"{name}: this is an Australian {start[0][1].upper() if has_header else 'NEM12'} meter data "
            "file, which is not read. Turn it into a table of times and energy with a tool such as "
            "nemreader, or ask the retailer for a plain CSV."
        )
