"""How a release looks from outside. The same code observed each release, and observes today's for the tests.

So it uses only what a user of release 1 could use, and it gives plain JSON values.
"""

import dataclasses
import importlib
import inspect
import io
import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from html import unescape
from pathlib import Path
from unittest.mock import patch

import httpx
import numpy
import pydantic
import typer

import meritmesh
from controller.cli.main import app, main
from tests.support.waiting import wait_until

PROGRAMS = Path(sys.executable).parent
DAY_SLICE = 4
"""How many of the 288 dispatches of `day` are compared."""


def command(*arguments):
    """The exit code and the standard output of `meritmesh`, in this process to save its start."""
    out, handler = io.StringIO(), signal.getsignal(signal.SIGTERM)
    with (
        patch("sys.argv", ["meritmesh", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(io.StringIO()),
    ):
        try:
            main()
        except SystemExit as ending:
            return ending.code or 0, out.getvalue()
        finally:
            signal.signal(signal.SIGTERM, handler)
    return 0, out.getvalue()


@contextmanager
def process(*arguments, **pipes):
    words = [PROGRAMS / "meritmesh", *map(str, arguments)]
    with subprocess.Popen(
        words, text=True, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | pipes
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def scheduled_dispatches(scenario):
    arguments = ("run", scenario, "--simulate", "--json")
    if scenario == "day":
        with process(*arguments, stdout=subprocess.PIPE) as run:
            lines = [json.loads(run.stdout.readline()) for _ in range(DAY_SLICE)]
    else:
        code, out = command(*arguments)
        assert code == 0, f"{scenario} exited with {code}"
        lines = json_lines(out)
    return [
        {key: line[key] for key in ("at_s", "status", "cost")}
        for line in lines
        if line["trigger"] == "schedule"
    ]


def report_contents(folder):
    """The named figures and the log's lines on the page that `meritmesh report` writes."""
    assert command("report", folder)[0] == 0
    page = (folder / "report.html").read_text("utf-8").partition("<script")[0]

    def text(markup):
        return unescape(" ".join(re.sub("<[^>]*>", " ", markup).split()))

    return {
        "figures": {
            text(name): text(value) for name, value in re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page)
        },
        "log": [text(row) for row in re.findall("<tr>(<td>.*?)</tr>", page.partition('class="log"')[2])],
    }


def access_rules(site):
    """The topics that a provisioned broker lets each user read and write."""
    blocks = (block.splitlines() for block in (site / "broker/acl").read_text("utf-8").split("user ")[1:])
    return sorted(f"{user}: {line}" for user, *lines in blocks for line in lines if line.startswith("topic"))


def key_paths(value, path=""):
    """Each key of a JSON value, as in `.fleet.units[].id`."""
    if isinstance(value, dict):
        return sorted(
            {
                found
                for key, item in value.items()
                for found in (f"{path}.{key}", *key_paths(item, f"{path}.{key}"))
            }
        )
    if isinstance(value, list):
        return sorted({found for item in value for found in key_paths(item, f"{path}[]")})
    return []


def describe_name(module, name):
    """The parameters of a function or a class, and of each of a class's public members."""
    return _describe(getattr(importlib.import_module(module), name))


def describe_object(expression, files):
    """The same for the class of what an expression gives, less its constructor."""
    return {name: member for name, member in _describe(type(_evaluate(expression, files))).items() if name}


def value_of(expression, files):
    return json.loads(json.dumps(_evaluate(expression, files)))


def _evaluate(expression, files):
    case = meritmesh.load_case(files / "case.yaml")
    return eval(expression, {"meritmesh": meritmesh, "numpy": numpy, "case": case})


def _describe(thing):
    if not inspect.isclass(thing):
        return {"": _parameters(thing)}
    ours = [kind for kind in thing.__mro__ if kind.__module__.split(".")[0] in ("meritmesh", "unit_node")]
    members = {member for kind in ours for member in vars(kind) if not member.startswith(("_", "model_"))}
    if issubclass(thing, pydantic.BaseModel):
        members |= set(thing.model_fields)
    elif dataclasses.is_dataclass(thing):
        members |= {field.name for field in dataclasses.fields(thing)}
    methods = {member: _parameters(inspect.getattr_static(thing, member, None)) for member in sorted(members)}
    bases = {"is a": [kind.__name__ for kind in thing.__mro__[1:]]} if issubclass(thing, Exception) else {}
    return {"": _parameters(thing), **methods, **bases}


def _parameters(thing):
    """By name: the place if it may be given by place, and the default if there is one."""
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        return {name: {"required": field.is_required()} for name, field in thing.model_fields.items()}
    if isinstance(thing, classmethod | staticmethod):
        thing = thing.__func__
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return {}
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return {}  # An exception with no constructor of its own.
    return {
        each.name: {"required": each.default is each.empty}
        | ({} if each.kind is each.KEYWORD_ONLY else {"place": place})
        | (
            {"default": repr(each.default)}
            if isinstance(each.default, str | int | float | tuple | None)
            else {}
        )
        for place, each in enumerate(parameters)
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def accepted_keys(kind):
    """Each key that a kind of file may have, with its default and each word that it may be given."""
    schema = json.loads(command("schema", kind)[1])

    def walk(node, path):
        if not isinstance(node, dict):
            return
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        if isinstance(node.get("default"), str | int | float):
            yield f"{path} is {node['default']} by default"
        for word in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"{path} may be {word}"
        for key, inner in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from walk(inner, f"{path}.{key}")
        for inner in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            yield from walk(inner, path)
        yield from walk(node.get("items"), f"{path}[]")
        yield from walk(node.get("additionalProperties"), f"{path}.*")

    return sorted(set(walk(schema, "")))


def command_line():
    """Each command's options by their spelling, and its arguments by their place."""
    group = typer.main.get_command(app)
    found = {}
    for name, verb in {"": group, **group.commands}.items():
        found[name] = {}
        for place, each in enumerate(verb.params):
            is_option = each.param_type_name == "option"
            for spelling in (*each.opts, *each.secondary_opts) if is_option else (f"argument {place + 1}",):
                found[name][spelling] = {
                    "required": each.required,
                    "flag": is_option and each.is_flag,
                    "repeats": each.multiple,
                } | ({} if each.default is None else {"default": str(each.default)})
    return found


def node_command(*arguments):
    ended = subprocess.run(
        [PROGRAMS / "meritmesh-node", *map(str, arguments)], capture_output=True, text=True
    )
    return ended.returncode, ended.stdout


def node_options():
    return sorted(set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", node_command("--help")[1], re.MULTILINE)))


@contextmanager
def closed_port():
    """A port that is ours, and where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def outcome(line, files, folder):
    """The exit code of a command line, and the keys that it prints with --json."""
    with closed_port() as port:
        words = [word.format(files=files, folder=folder, port=port) for word in line.split()]
        code, out = node_command(*words[1:]) if words[0] == "meritmesh-node" else command(*words[1:])
    return {"exit": code, "keys": key_paths(json_lines(out)) if "--json" in words else []}


def hmi(asked, folder):
    """Each route's status, media type and keys, and the metrics, in a replay that fills every part."""
    (folder / "hmi.json").write_text(json.dumps(asked["scenario"]))
    options = ("--simulate", "--speed", 1, "--hmi", "--hmi-address", "127.0.0.1:0")
    with process("run", folder / "hmi.json", *options, stderr=subprocess.PIPE) as run:
        base, token = next(
            filter(None, (re.search(r"(http\S+)#token=(\S+)", line) for line in run.stderr))
        ).groups()
        with httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {token}"},
            trust_env=False,
            verify=False,
            timeout=60,
        ) as client:
            return _ask_hmi(client, **asked)


def _ask_hmi(client, scenario, orders, parts, routes):
    def answer(response):
        media_type = response.headers["content-type"].partition(";")[0]
        keys = key_paths(response.json()) if media_type == "application/json" else []
        return {"status": response.status_code, "type": media_type, "keys": keys}

    def is_full():
        state = client.get("/api/state").json()
        return all(state[part] for part in parts)

    wait_until(lambda: client.get("/api/state").json()["dispatch"], "the first dispatch", 60)
    metrics = client.get("/metrics").text
    answers = {
        f"POST {order['command']}": answer(client.post("/api/commands", json=order)) for order in orders
    }
    wait_until(is_full, "something in every part of the state", 60)
    wait_until(lambda: client.get("/health").is_success, "health", 60)
    for route in routes:
        answers[f"GET {route}"] = answer(client.get(route))
    refusals = {
        "an unknown command": {"json": {"command": "dance"}},
        "with no token": {"json": orders[0], "headers": {"Authorization": ""}},
        "from another site": {"json": orders[0], "headers": {"Origin": "null"}},
        "too much": {"content": b" " * 5000},
    }
    answers |= {f"POST {what}": answer(client.post("/api/commands", **how)) for what, how in refusals.items()}
    with client.stream("GET", "/api/stream") as stream:
        keys = key_paths(json.loads(next(stream.iter_lines()).removeprefix("data: ")))
        media_type = stream.headers["content-type"].partition(";")[0]
        answers["GET /api/stream"] = {"status": stream.status_code, "type": media_type, "keys": keys}
    metrics += client.get("/metrics").text
    lines = {line if line.startswith("#") else line.rpartition(" ")[0] for line in metrics.splitlines()}
    return {"routes": answers, "metrics": sorted(line for line in lines if not line.startswith("# HELP"))}
