"""meritmesh controller"""

from pathlib import Path
from typing import Annotated

from controller.cli.console import print_json
from controller.cli.options import JsonFlag, argument, option
from meritmesh.control.records import Dispatch, Record
from meritmesh.errors import InputError
from unit_node.daemon import WAIT_S


class _JsonLines:
    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            print_json(record.to_dict())


def run_controller(
    config: Annotated[Path, argument("CONFIG", "The controller.yaml of a site.")],
    out: Annotated[
        Path | None, option("DIR", "Record there, in place of the configuration's folder.")
    ] = None,
    hmi_address: Annotated[
        str | None, option("HOST:PORT", "Serve the HMI there, whatever CONFIG says.")
    ] = None,
    wait: Annotated[
        float, option("SECONDS", "How long a broker may take to answer at the start, or inf.")
    ] = WAIT_S,
    json: JsonFlag = False,
) -> None:
    """Run a site's scheduler, historian and HMI, until SIGTERM or Ctrl-C.

    \b
    Examples:
      meritmesh controller site/controller/controller.yaml
      meritmesh controller controller.yaml --out /var/lib/meritmesh --wait inf
    """
    from controller.site.config import controller_setup
    from controller.site.runner import run_site
    from meritmesh.files.document import read_document

    if not wait >= 0:
        raise InputError(f"--wait {wait:g}: give 0 seconds or more, or inf.")
    setup = controller_setup(read_document(config))
    out = out or config.parent / setup.config.out
    run_site(setup, out, hmi_address or setup.config.hmi, wait, [_JsonLines()] if json else [])
