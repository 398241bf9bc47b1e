"""The commands. Each imports what it needs when it runs, so that `mmp --help` is instant."""

import gc
import io
import sys
from typing import Annotated

import typer

import mmp
from mmp.base import inputs
from mmp.base.errors import within
from mmp.cli.console import cluster, print_json, progress_bar, working
from mmp.report.wording import visible
from mmp.studies.options import DEFAULT_METHODS, METHODS, Options, Settings, checked_methods

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

PlanArgument = Annotated[
    str, typer.Argument(metavar="PLAN", help="A .toml file, a .py script that defines `plan`, or the name of a case.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mmp {version('mmp-tolerance')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find out whether a machining process plan holds its tolerances in 3D, before any metal is cut.

    Start with: mmp analyze bolt

    Exit status: 0 if nothing fails, 1 if a tolerance or check fails or is undecided, 2 for bad input.
    """


@app.command()
def analyze(
    plan: PlanArgument,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M", help=f"{', '.join(METHODS)} or all. Repeat it for several.  [default: exact and monte-carlo]"
        ),
    ] = None,
    samples: Annotated[float, typer.Option(metavar="N", help="Parts to simulate.")] = Settings.samples,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = Settings.seed,
    workers: Annotated[int, typer.Option(metavar="N", help="Threads to use.")] = Settings.workers,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each tolerance and worst-case method.")
    ] = Settings.time_limit,
    population: Annotated[int, typer.Option(metavar="N", help="Of ga and hybrid.")] = Settings.population,
    generations: Annotated[int, typer.Option(metavar="N", help="Of ga and hybrid.")] = Settings.generations,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge every tolerance of a plan. Ctrl-C prints what is known so far."""
    with working(as_json):
        methods = checked_methods(method or DEFAULT_METHODS)
        options = Options(
            samples=inputs.whole(samples, "samples", 1),
            seed=seed,
            workers=workers,
            time_limit=time_limit,
            population=population,
            generations=generations,
        )
        Settings.of(options)
        loaded = mmp.load(plan)
        with cluster(scheduler) as client, progress_bar() as progress, within(plan):
            options.update(Options(client=client, progress=progress))
            analysis = mmp.analyze(loaded, methods, **options)
    if as_json:
        from mmp.report.document import document

        print_json(document(analysis))
    else:
        mmp.show(analysis)
    raise typer.Exit(0 if analysis.verdict == "passes" else 1)


@app.command()
def check(plan: PlanArgument, as_json: JsonFlag = False) -> None:
    """Find a plan's first fault or its warnings, without solving it."""
    with working(as_json):
        loaded = mmp.load(plan)
        with within(plan):
            warnings = mmp.check(loaded)
    if as_json:
        print_json({"plan": loaded.name, "warnings": warnings})
        return
    for warning in warnings:
        print(f"Warning: {visible(warning)}")
    print(f"{visible(loaded.name)}: no faults, {len(warnings) or 'no'} warning{'' if len(warnings) == 1 else 's'}.")


@app.command()
def equations(
    plan: PlanArgument,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX instead of text.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Print each tolerance's equations, and its links' conditions."""
    with working(as_json):
        loaded = mmp.load(plan)
        with within(plan):
            found = mmp.equations(loaded)
    if as_json:
        listed = [{"name": name, "text": each.text(12), "latex": each.latex()} for name, each in found.items()]
        print_json({"plan": loaded.name, "units": loaded.units, "tolerances": listed})
        return
    for name, each in found.items():
        print(f"{'%' if latex else '#'} {visible(name)}", each.latex() if latex else each.text(), "", sep="\n")


@app.command()
def cases(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this case's script.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the bundled cases, or print one to start from."""
    from mmp.io.sources import case_source, case_summaries

    with working(as_json):
        source, summaries = None if name is None else case_source(name), case_summaries()
    if as_json:
        listed = [{"name": case, "summary": summary} for case, summary in summaries.items()]
        print_json({"cases": listed} if source is None else {"name": name, "source": source})
    elif source is not None:
        print(source, end="")
    else:
        width = max(map(len, summaries), default=0)
        for case, summary in summaries.items():
            print(f"{case:{width}}  {visible(summary)}")
        print("\nCompare the methods on one:  mmp analyze NAME --method all")
        print("Start a plan from one:       mmp cases NAME > plan.py")


def main() -> None:
    # A name that the console's code page lacks is spelt out, instead of ending the run.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Sweeping the libraries' objects, while they load and again at exit, would take a third of a short run.
    gc.set_threshold(1_000_000)
    try:
        app(prog_name="mmp")
    finally:
        gc.freeze()
