"""`tpewatch report`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli.failure import BadUsage, printable


def report(
    case: Annotated[Path, Argument(metavar="CASE", help="A case file, or a bed's folder for its newest.")],
    out: Annotated[str, Argument(metavar="OUT.html", help="The page to write; - is standard output.")],
) -> None:
    """Write the printable report of what sounded in a stored case."""
    from monitor.case.folder import find_case
    from monitor.case.report import report_of_case
    from monitor.case.store import SUFFIX
    from monitor.cli.result_file import check_targets, result_file

    if not (path := find_case(case)):
        raise BadUsage(
            f"There is no case at {case}. `tpewatch cases` lists them. "
            "For a recording, use `tpewatch analyze RECORD --report OUT.html`."
        )
    if out.endswith((SUFFIX, ".pdf")):
        raise BadUsage(f"The report is a web page, which a browser can print. Name an .html file, not {out}.")
    check_targets({"The report": out}, path)
    page = report_of_case(path)
    with result_file(out) as file:
        file.write(page)
    if out != "-":
        print(printable(f"{out}: the report of {path}"))
