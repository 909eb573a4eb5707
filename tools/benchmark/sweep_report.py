"""What a sweep found: its summary, the rows that need a look, and a file of all rows."""

import csv
import math
import statistics
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from . import report
from .timed import Timing

_SLOWER = 1.1  # a time ratio below this is within the noise of short calls
_RELATIVE_TOLERANCE = 1e-8
_ABSOLUTE_TOLERANCE = 1e-9  # for a deviance of about 0, and for filip's few sure digits
_WIDTHS = {"up to 30": 30, "31 to 50": 50, "51 to 70": 70, "71 to 100": 100, "over 100": math.inf}
_FIGURES = "status", "seconds", "value", "gap", "nodes"


class Comparison(NamedTuple):
    """One size or criterion of one table, as the checkout and the release solved it."""

    table: str
    rows: int
    columns: int
    family: str
    size: int | str
    ours: Timing
    theirs: Timing

    def __str__(self) -> str:
        size = self.size.upper() if isinstance(self.size, str) else f"k={self.size}"
        return f"{self.table} {self.family} {size}"

    @property
    def both_prove(self) -> bool:
        return self.ours.is_proven and self.theirs.is_proven

    @property
    def ratio(self) -> float:
        """Our time over the release's, so less is better."""
        return self.ours.seconds / self.theirs.seconds

    @property
    def difference(self) -> str:
        """How the values disagree, in words. It is empty if there is nothing to look into."""
        ours = self.ours.value
        theirs = self.theirs.value
        if math.isnan(ours) or math.isnan(theirs):
            return ""
        if math.isclose(ours, theirs, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE):
            return ""
        if ours > theirs:
            return "our proof is beaten" if self.ours.is_proven else "our model is worse"
        return "its proof is beaten" if self.theirs.is_proven else ""


def write_csv(file: Path, comparisons: list[Comparison]) -> None:
    header = ["table", "rows", "columns", "family", "size"]
    header += [*_FIGURES, *(f"release_{name}" for name in _FIGURES)]
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(header)
        for *problem, ours, theirs in comparisons:
            figures = [getattr(side, name) for side in (ours, theirs) for name in _FIGURES]
            writer.writerow(problem + figures)


def _outcome(timing: Timing) -> str:
    if timing.is_proven:
        return report.seconds(timing.seconds)
    if math.isnan(timing.value):
        return timing.status
    return f"gap {timing.gap:.2%} after {report.seconds(timing.seconds)}"


def _by_family(comparisons: list[Comparison]) -> dict[str, list[Comparison]]:
    families = defaultdict(list)
    for comparison in comparisons:
        families[comparison.family].append(comparison)
    return {"all": comparisons, **families}


def _print_totals(title: str, comparisons: list[Comparison]) -> None:
    columns = "family", "rows", "we prove", "it proves", "both prove", "our time over its"
    report.begin(title, *columns)
    for family, members in _by_family(comparisons).items():
        ours = sum(member.ours.is_proven for member in members)
        theirs = sum(member.theirs.is_proven for member in members)
        ratios = [member.ratio for member in members if member.both_prove]
        mean = f"{statistics.geometric_mean(ratios):.3f}" if ratios else ""
        report.row(family, len(members), ours, theirs, len(ratios), mean)
    print("\nThe last column is a geometric mean over the rows that both prove.")


def _count_proven_tables(comparisons: list[Comparison]) -> tuple[int, int]:
    """The number of tables in which we prove every one of these rows, and the release's."""
    tables = {row.table for row in comparisons}
    ours_open = {row.table for row in comparisons if not row.ours.is_proven}
    theirs_open = {row.table for row in comparisons if not row.theirs.is_proven}
    return len(tables - ours_open), len(tables - theirs_open)


def _print_reach(comparisons: list[Comparison]) -> None:
    bands = defaultdict(list)
    for row in sorted(comparisons, key=lambda row: (row.family, row.columns)):
        width = next(name for name, most in _WIDTHS.items() if row.columns <= most)
        bands[row.family, width].append(row)
    columns = "family", "columns", "tables", "we prove", "it proves"
    report.begin("Tables proven at every size", *columns, "we, with AIC and BIC", "it, with them")
    for (family, width), members in bands.items():
        tables = {member.table for member in members}
        sized = [member for member in members if isinstance(member.size, int)]
        counts = *_count_proven_tables(sized), *_count_proven_tables(members)
        report.row(family, width, len(tables), *counts)


def _print_slower(comparisons: list[Comparison]) -> None:
    slower = [row for row in comparisons if row.both_prove and row.ratio > _SLOWER]
    title = f"Slower by more than {_SLOWER - 1:.0%}: {len(slower)}"
    report.begin(title, "problem", "time", "its time", "ratio")
    for row in sorted(slower, key=lambda row: row.ratio, reverse=True):
        report.row(row, _outcome(row.ours), _outcome(row.theirs), f"{row.ratio:.2f}")


def _print_unproven(comparisons: list[Comparison]) -> None:
    """Those that the release proves come first."""
    unproven = [row for row in comparisons if not row.ours.is_proven]
    tried = [row for row in unproven if row.ours.status != "skipped"]
    title = f"Unproven: {len(tried)}, and {len(unproven) - len(tried)} skipped"
    report.begin(title, "problem", "outcome", "its outcome")
    for row in sorted(tried, key=lambda row: not row.theirs.is_proven):
        report.row(row, _outcome(row.ours), _outcome(row.theirs))


def _print_different(comparisons: list[Comparison]) -> None:
    different = [row for row in comparisons if row.difference]
    report.begin(f"Different: {len(different)}", "problem", "value", "its value", "how")
    for row in different:
        report.row(row, f"{row.ours.value:.12g}", f"{row.theirs.value:.12g}", row.difference)


def summarise(comparisons: list[Comparison], release: str, limit: float) -> None:
    _print_totals(f"The sweep beside {release}, on one thread with {limit:g} s", comparisons)
    _print_reach(comparisons)
    _print_slower(comparisons)
    _print_unproven(comparisons)
    _print_different(comparisons)
