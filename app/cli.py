"""The cbpricer command. Each subcommand imports only what it needs, so that all start quickly."""

import json
from pathlib import Path
from typing import Annotated

import typer

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"cbpricer {version('cbpricer')}")
        raise typer.Exit


@cli.callback(epilog="To try it: cbpricer example tesla_2024 | cbpricer price -")
def main(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Prices convertible bonds."""


@cli.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Run the service and its workbench page, with a worker for its jobs.

    Its other settings are CBPRICER_* environment variables.
    """
    from app.operations import server
    from app.settings import read_settings

    server.serve(read_settings(), host, port)


@cli.command()
def worker(
    processes: Annotated[int | None, typer.Option(min=1, max=1024, help="By default one for each core.")] = None,
) -> None:
    """Price the jobs in the Redis at CBPRICER_REDIS_URL, or else in this machine's embedded one."""
    from app.jobs.worker import join
    from app.settings import read_settings

    raise typer.Exit(join(read_settings(), processes))


def _for_files(text: str, metavar: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=text, metavar=metavar, rich_help_panel="If a file is ambiguous")
    return option


@cli.command()
def price(
    file: Annotated[
        Path,
        typer.Argument(help="A request as JSON or YAML, or a portfolio as CSV, xlsx or JSON; - reads standard input."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the results to this .xlsx, .csv or .json file.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the API's result instead of a table.")] = False,
    scenarios: Annotated[
        Path | None, typer.Option(help="A JSON or YAML list of scenarios to apply to every row.")
    ] = None,
    date_order: Annotated[str | None, _for_files("How to read 03/04/2027.", "month_first|day_first")] = None,
    decimal: Annotated[str | None, _for_files("The decimal mark, for 1,234.", "point|comma")] = None,
    encoding: Annotated[str | None, _for_files("A text file's code page, such as cp1251.", "NAME")] = None,
    sheet: Annotated[str | None, _for_files("The workbook's sheet to read.", "NAME")] = None,
    columns: Annotated[
        str | None, _for_files("What other titles stand for: 'Kupon=coupon_rate (%); Notes=#'.", "PAIRS")
    ] = None,
) -> None:
    """Price one bond, or a portfolio on all cores. No server is needed.

    Exits 0 if all was priced, 1 if the file was refused, and 3 if some rows failed.
    """
    from app.pricing.command import price_file
    from app.settings import read_settings

    options = {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet, "columns": columns}
    raise typer.Exit(price_file(file, output, as_json, scenarios, options, read_settings()))


@cli.command()
def example(name: Annotated[str | None, typer.Argument(help="Left out, the bonds are listed.")] = None) -> None:
    """Print a real bond's request, to price or to edit. Its market data is assumed."""
    from app.workbench.catalogue import example_bonds

    bonds = {bond["name"]: bond for bond in example_bonds()}
    if name is None:
        print("\n".join(f"{each:<26}{bond['title']}" for each, bond in bonds.items()))
    elif name in bonds:
        print(json.dumps(bonds[name]["request"], indent=2))
    else:
        raise typer.BadParameter(f"Choose one of {', '.join(bonds)}.", param_hint="name")
