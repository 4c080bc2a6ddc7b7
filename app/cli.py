"""The cbpricer command. Each subcommand imports only what it needs, so that all start quickly."""

import json
from pathlib import Path
from typing import Annotated, Any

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


def _over_file(text: str, metavar: str | None = None) -> typer.models.OptionInfo:
    panel = "In place of the file's market"
    option: typer.models.OptionInfo = typer.Option(help=text, metavar=metavar, rich_help_panel=panel)
    return option


_File = Annotated[Path, typer.Argument(help="A request as JSON or YAML; - reads standard input.")]
_AsJson = Annotated[bool, typer.Option("--json", help="Print the API's result instead of a table.")]
_Spot = Annotated[float | None, _over_file("The stock price.")]
_Volatility = Annotated[float | None, _over_file("A decimal: 0.35 is 35%.")]
_Date = Annotated[str | None, _over_file("The valuation date.", metavar="YYYY-MM-DD")]


def _market(spot: float | None, volatility: float | None, date: str | None) -> dict[str, Any]:
    return {"--spot": spot, "--volatility": volatility, "--date": date}


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _numbers(option: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not numbers with commas between them.", param_hint=option) from None


def _study(command: str, file: Path, options: dict[str, Any], as_json: bool) -> None:
    from app.pricing.command import study_file
    from app.settings import read_settings

    raise typer.Exit(study_file(command, file, options, as_json, read_settings()))


@cli.command()
def price(
    file: Annotated[
        Path,
        typer.Argument(help="A request as JSON or YAML, or a portfolio as CSV, xlsx or JSON; - reads standard input."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the results to this .xlsx, .csv or .json file.")
    ] = None,
    as_json: _AsJson = False,
    spot: _Spot = None,
    volatility: _Volatility = None,
    date: _Date = None,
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

    reading = {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet, "columns": columns}
    raise typer.Exit(
        price_file(file, output, as_json, scenarios, reading, _market(spot, volatility, date), read_settings())
    )


@cli.command()
def implied(
    file: _File,
    price: Annotated[float | None, typer.Option(help="The market's clean price, in points (per 100 of face).")] = None,
    dirty_price: Annotated[float | None, typer.Option(help="Or its price with accrued interest, in points.")] = None,
    cash_value: Annotated[float | None, typer.Option(help="Or one bond's dirty price, in its currency.")] = None,
    solve_for: Annotated[
        str | None,
        typer.Option(help="volatility (the default), spread, borrow_rate, coupon or conversion_price.", metavar="NAME"),
    ] = None,
    as_json: _AsJson = False,
    spot: _Spot = None,
    volatility: _Volatility = None,
    date: _Date = None,
) -> None:
    """Find the volatility, or another input, that a market price implies."""
    search = {"--price": price, "--dirty-price": dirty_price, "--cash-value": cash_value, "--solve-for": solve_for}
    _study("implied", file, _market(spot, volatility, date) | search, as_json)


@cli.command()
def explain(
    file: _File, as_json: _AsJson = False, spot: _Spot = None, volatility: _Volatility = None, date: _Date = None
) -> None:
    """Show what a bond pays, how it ends, and what each clause is worth."""
    _study("explain", file, _market(spot, volatility, date), as_json)


@cli.command()
def scenarios(
    file: _File,
    spot_moves: Annotated[str | None, typer.Option(help="Decimals of the spot: -0.2,0,0.2.", metavar="LIST")] = None,
    spot_prices: Annotated[str | None, typer.Option(help="Or stock prices: 40,50,60.", metavar="LIST")] = None,
    volatility_moves: Annotated[str | None, typer.Option(help="Added: 0.01 is a point.", metavar="LIST")] = None,
    spread_moves: Annotated[str | None, typer.Option(help="Added: 0.0001 is a basis point.", metavar="LIST")] = None,
    rate_moves: Annotated[str | None, typer.Option(help="Added to every zero rate, likewise.", metavar="LIST")] = None,
    days: Annotated[str | None, typer.Option(help="Calendar days on: 0,30.", metavar="LIST")] = None,
    boundaries: Annotated[bool, typer.Option("--boundaries", help="Also show where each right is used.")] = False,
    as_json: _AsJson = False,
    spot: _Spot = None,
    volatility: _Volatility = None,
    date: _Date = None,
) -> None:
    """Price a bond at every combination of some market moves.

    With no moves here or in the file, the stock moves from -30% to +30%.
    """
    moves = {"--spot-moves": spot_moves, "--spot-prices": spot_prices, "--volatility-moves": volatility_moves}
    moves |= {"--spread-moves": spread_moves, "--rate-moves": rate_moves, "--days": days}
    options = _market(spot, volatility, date) | {option: _numbers(option, text) for option, text in moves.items()}
    _study("scenarios", file, options | {"--boundaries": boundaries or None}, as_json)


@cli.command()
def compare(
    file: _File,
    models: Annotated[str | None, typer.Option(help="Such as afv,desk. By default the file's.", metavar="LIST")] = None,
    methods: Annotated[
        str | None, typer.Option(help="By default the file's, or else pde,tree,monte_carlo.", metavar="LIST")
    ] = None,
    as_json: _AsJson = False,
    spot: _Spot = None,
    volatility: _Volatility = None,
    date: _Date = None,
) -> None:
    """Price a bond under each model by each method, and check that the methods agree."""
    options = _market(spot, volatility, date) | {"--models": _names(models), "--methods": _names(methods)}
    _study("compare", file, options, as_json)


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
