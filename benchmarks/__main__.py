"""Runs studies, prints their tables, and writes them into the manual."""

import os

# Each worker has one core. This must be set before NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import importlib
import re
import sys
import traceback
from pathlib import Path

from benchmarks import pages, running
from benchmarks.suite import ROOT, Study

FOLDERS = ("accuracy", "coverage", "speed")


def studies_in(folder: str) -> list[Study]:
    paths = sorted((ROOT / "benchmarks" / folder).glob("[!_]*.py"))
    modules = (importlib.import_module(f"benchmarks.{folder}.{path.stem}") for path in paths)
    return [study for module in modules for study in getattr(module, "STUDIES", [])]


def run_section(study: Study, given: argparse.Namespace) -> None:
    page = ROOT / study.page
    pages.place_of(study.name, page)  # A missing marker should show before the work, not after.
    peers = given.peers.absolute() if given.peers.exists() else None
    cells = [
        cell
        for cell in (study.tiny if given.tiny else study.cells)
        if re.search(given.cells, " ".join(map(str, cell)))
        and (peers or not study.needs_peers(cell))
    ]
    if study.peers and not peers:
        print(f"{study.name}: the peers are left out, as {given.peers} is missing", file=sys.stderr)
    if not cells:
        raise ValueError(f"No cell of {study.name} is left to run.")
    path = None if given.tiny else running.records_path(study)
    if path and given.again:
        path.unlink(missing_ok=True)
    samples = {cell: 1 if given.tiny else study.samples_of(cell) for cell in cells}
    workers = 1 if study.is_timed and not given.tiny else given.workers
    results, seconds = running.run(study, samples, workers=workers, path=path, peers=peers)
    text = pages.markdown(study.table(results))
    is_whole = not given.tiny and len(cells) == len(study.cells)
    if is_whole:
        pages.write(study.name, page, text)
    outcome = f"It is now in {study.page}." if is_whole else "Only a whole run is written."
    print(f"\n{text}\n\n{study.name} took {seconds / 60:.2f} core-minutes. {outcome}\n", flush=True)
    if study.holds and not study.holds(results):
        raise AssertionError(f"The table of {study.name} shows a fault.")


def main() -> int:
    folders = {folder: studies_in(folder) for folder in FOLDERS}
    sections = folders | {study.name: [study] for each in folders.values() for study in each}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of: {', '.join(sections)}")
    add("--tiny", action="store_true", help="run a few trials, only to see that they work")
    add("--cells", default="", metavar="PATTERN", help="run only the cells that match")
    add("--again", action="store_true", help="forget these sections' finished trials")
    add("--workers", type=int, default=-1, help="by default, one for each core")
    add("--peers", type=Path, default=ROOT / ".venv-peers/bin/python", help="the peers' Python")
    given = parser.parse_args()
    if unknown := [name for name in given.sections if name not in sections]:
        parser.error(f"There is no section {unknown[0]}. Choose from {', '.join(sections)}.")
    failed = []
    for study in (study for name in given.sections or FOLDERS for study in sections[name]):
        try:
            run_section(study, given)
        except Exception:  # One section's fault should not cost the others their hours.
            traceback.print_exc()
            failed.append(study.name)
    if failed:
        print(f"These sections failed: {', '.join(failed)}.", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
