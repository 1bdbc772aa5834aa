"""A site's access rules, as entries of Mosquitto's `acl_file`. Whatever they do not allow is denied.

A client is known by the name in its certificate. Rules cover every protocol version, so that a node with
another one can be heard and named.
"""

from collections.abc import Collection, Iterable, Mapping

from broker.topics import Topics, short_slug, slug

# No unit's name holds a dot, so a unit cannot be given one of these.
CONTROLLER, METER, VIEWER, REPLAY = "site.controller", "site.meter", "site.viewer", "site.replay"
FORECAST = "site.forecast"


def unit_user(unit: str) -> str:
    return short_slug(unit)


def site_rules(
    site: str, graph: Mapping[str, Iterable[str]], meter_topic: str, outside: Collection[str] = ()
) -> dict[str, str]:
    """Each user's entry. With `outside` units, a replay may play the controller and all the other units."""
    topics = Topics(site)
    root = topics.any_version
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
    entries = {user: _entry({user: lines}) for user, lines in rules.items()}
    # Mosquitto adds up a user's rules wherever they stand. With the forecast's readers in an entry apart,
    # an older site gains them even if its own entries have been edited.
    readers = dict.fromkeys((CONTROLLER, VIEWER), (f"read {topics.forecast}",))
    return entries | {FORECAST: _entry({FORECAST: [f"write {topics.forecast}"], **readers})}


def _entry(rules: Mapping[str, Iterable[str]]) -> str:
    lines = [line for user, own in rules.items() for line in (f"user {user}", *(f"topic {r}" for r in own))]
    return "\n".join([*lines, "# end", ""])


def _node_rules(root: str, unit: str, neighbours: Iterable[str]) -> list[str]:
    rules = [f"readwrite {root}/unit/{slug(unit)}/#", f"read {root}/controller"]
    for neighbour in neighbours:
        leaves = ("beat", "estimate", f"to/{slug(unit)}")
        rules += [f"read {root}/unit/{slug(neighbour)}/{leaf}" for leaf in leaves]
    return rules
