"""Print the tables of the benchmarks as Markdown, a row at a time."""

import statistics
import sys
from pathlib import Path

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"


def suit_console() -> None:
    """Print a question mark for a character that the console lacks, and do not fail."""
    sys.stdout.reconfigure(errors="replace")


def begin(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def seconds(value: float) -> str:
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def times(ratio: float, at_least: bool = False) -> str:
    return "> " * at_least + (f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2f}×")


def mean_ratio(ratios: list[float]) -> None:
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"\nGeometric mean {times(mean)}; least {times(min(ratios))}.")
