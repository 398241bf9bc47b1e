"""An analysis as tables in a terminal."""

from collections.abc import Iterable, Iterator
from typing import IO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mmp.base import inputs
from mmp.report.wording import ASSOCIATIONS, ASSUMPTIONS, duration, length, percent, visible
from mmp.solvers.results import Simulation, WorstCase
from mmp.studies.analysis import Analysis, Finding

_STYLES = {"passes": "bold green", "fails": "bold red", "undecided": "bold yellow"}


def show(analysis: Analysis, file: IO[str] | None = None) -> None:
    """Print the tables that `mmp analyze` prints."""
    inputs.instance(analysis, "the thing to show", Analysis, "the result of mmp.analyze(plan)")
    console = Console(file=file, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 120

    def say(*parts: str | Text) -> None:
        console.print(Text.assemble(*parts), soft_wrap=not console.is_terminal)

    units = analysis.units
    say(Text(visible(analysis.plan), "bold"), f"  (lengths in {'inches' if units == 'in' else units})")
    for finding in analysis.tolerances.values():
        say()
        say(Text(visible(finding.name), "bold"), f"  ({visible(finding.type)} {finding.value:g})")
        say("  ", _verdict(finding.verdict), f": {finding.evidence}")
        console.print(_methods(finding, units))
    if analysis.checks:
        say()
        console.print(_checks(analysis.checks.values(), units))
    say()
    for warning in analysis.warnings:
        say(Text("Warning: ", "yellow"), visible(warning))
    for note in _notes(analysis):
        say(Text(note, "dim"))
    say(*_summary(analysis))


def _verdict(verdict: str) -> Text:
    return Text(verdict, _STYLES[verdict])


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=True, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _methods(finding: Finding, units: str) -> Table:
    simulated = ["mean", "std", "yield"] if "monte-carlo" in finding.results else []
    table = _table(" method", "worst gap", "bound", *simulated, "time")
    for method, result in finding.results.items():
        if isinstance(result, Simulation):
            cells = [
                length(result.min, units),
                "",
                length(result.mean, units),
                length(result.std, units),
                percent(result.yield_),
            ]
        else:
            cells = [length(result.gap, units), length(result.bound, units), *[""] * len(simulated)]
        table.add_row(f" {method}", *cells, duration(result.seconds))
    return table


def _checks(checks: Iterable[Finding], units: str) -> Table:
    listed = list(checks)
    table = _table("check", "verdict", "worst gap", "bound", *(["yield"] if "monte-carlo" in listed[0].results else []))
    for finding in listed:
        proof, simulation = finding.results["exact"], finding.results.get("monte-carlo")
        assert isinstance(proof, WorstCase)
        share = [percent(simulation.yield_)] if isinstance(simulation, Simulation) else []
        table.add_row(
            Text(visible(finding.name)),
            _verdict(finding.verdict),
            length(proof.gap, units),
            length(proof.bound, units),
            *share,
        )
    return table


def _notes(analysis: Analysis) -> Iterator[str]:
    yield "A gap is the room left. A real part has the worst gap; none is below the bound."
    yield ASSUMPTIONS
    rules = {finding.association for finding in analysis.tolerances.values()}
    for rule, words in ASSOCIATIONS.items():
        if rule in rules:
            names = [visible(name) for name, finding in analysis.tolerances.items() if finding.association == rule]
            yield f"Plane datums are seated {words}" + (f", for: {', '.join(names)}." if len(rules) > 1 else ".")
    findings = (*analysis.tolerances.values(), *analysis.checks.values())
    simulation = next((r for finding in findings for r in finding.results.values() if isinstance(r, Simulation)), None)
    if simulation is not None:
        tails = "cut off at the stated ranges" if simulation.truncated else "with their tails where truncate = false"
        yield f"The simulation used seed {analysis.seed}, and distributions {tails}."


def _summary(analysis: Analysis) -> Iterator[str | Text]:
    whole = analysis.whole_part
    if whole is not None:
        low, high = whole.yield_limits
        stuck = f"; {whole.not_loaded:,} did not load" if whole.not_loaded else ""
        yield (
            f"Yield of the whole part: {percent(whole.yield_)} of {whole.samples:,} "
            f"({percent(low)} to {percent(high)} with 95 % confidence){stuck}.\n"
        )
    findings = (*analysis.tolerances.values(), *analysis.checks.values())
    if any(result.stopped == "interrupted" for finding in findings for result in finding.results.values()):
        yield "The run was interrupted, so some results are partial.\n"
    named = ", ".join(visible(finding.name) for finding in findings if finding.verdict == analysis.verdict)
    yield "The plan is " if analysis.verdict == "undecided" else "The plan "
    yield _verdict(analysis.verdict)
    yield "." if analysis.verdict == "passes" else f" on: {named}."
