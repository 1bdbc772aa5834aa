"""A site's access rules, as entries of Mosquitto's `acl_file`. Whatever they do not allow is denied.

A client is known by the name in its certificate. Rules cover every protocol version, so that a node with
another one can be heard and named.
"""

from collections.abc import Collection, Iterable, Mapping

from broker.topics import Topics, short_slug, slug

# No unit's name holds a dot, so a unit cannot be given one of these.
CONTROLLER, METER, VIEWER, REPLAY = "site.controller", "site.meter", "site.viewer", "site.replay"


def unit_user(unit: str) -> str:
    return short_slug(unit)


def site_rules(
    site: str, graph: Mapping[str, Iterable[str]], meter_topic: str, outside: Collection[str] = ()
) -> dict[str, str]:
    """Each user's entry. With `outside` units, a replay may play the controller and all the other units."""
    root = Topics(site).any_version
    controller = [
        f"readwrite {root}/controller/#",
        f"read {root}/unit/+/report",
        f"read {root}/unit/+/estimate",
    ]
    rules = {
        CONTROLLER: [*controller, f"read {meter_topic}"],
        METER: [f"write {meter_topic}"],
        # Not the letters between neighbours, from which their costs could be worked out.
        VIEWER: [f"read {root}/controller", f"read {root}/unit/+/report", f"read {meter_topic}"],
    }
    rules |= {unit_user(unit): _node_rules(root, unit, neighbours) for unit, neighbours in graph.items()}
    if outside:
        played = (rules[unit_user(unit)] for unit in graph if unit not in outside)
        rules[REPLAY] = list(dict.fromkeys([*controller, *(rule for each in played for rule in each)]))
    return {
        user: "".join([f"user {user}\n", *(f"topic {rule}\n" for rule in lines), "# end\n"])
        for user, lines in rules.items()
    }


def _node_rules(root: str, unit: str, neighbours: Iterable[str]) -> list[str]:
    rules = [f"readwrite {root}/unit/{slug(unit)}/#", f"read {root}/controller"]
    for neighbour in neighbours:
        leaves = ("beat", "estimate", f"to/{slug(unit)}")
        rules += [f"read {root}/unit/{slug(neighbour)}/{leaf}" for leaf in leaves]
    return rules
