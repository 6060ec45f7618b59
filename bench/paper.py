"""Reproduces the paper's tables and figures: python bench/paper.py [section ...].

Pictures go to bench/out. The status is 1 if a figure misses its limit.
"""

import argparse
import sys

import _paths  # noqa: F401
import paper_figures as figures
import paper_tables as tables

SECTIONS = {
    "table1": tables.table_1,
    "table2": tables.table_2,
    "table3": tables.table_3,
    "table4": tables.table_4,
    "default": tables.default_method,
    "orders": tables.orders,
    "singular": figures.singular_values,
    "steady": figures.steady_convergence,
    "transient": figures.transient_convergence,
    "example41": figures.example_41,
    "example42": figures.example_42,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := [name for name in chosen if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]}; choose from {', '.join(SECTIONS)}")
    missed = []
    for name in chosen:
        print(f"\n== {name}: {SECTIONS[name].__doc__}", flush=True)
        if SECTIONS[name]() is False:
            missed.append(name)
    print(f"\nLimits missed in: {', '.join(missed)}" if missed else "\nNo limit missed")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
