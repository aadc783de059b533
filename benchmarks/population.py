"""Time and peak memory of `read_population`, by the file's size: python benchmarks/population.py

Each reading has a process of its own, since a process's peak memory never falls. Linux only.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

FILES, SIZES = ("plain.csv", "german.csv", "book.xlsx"), (10**5, 10**6)


def write(path: Path, rows: int) -> None:
    rng = np.random.default_rng(1)
    columns = rng.lognormal(11, 2, rows), rng.random(rows), rng.uniform(100, 9000, rows)
    table = np.column_stack(columns).round(2).tolist()
    if path.name == "plain.csv":
        path.write_text("wealth,risk,weight\n" + "".join(f"{w},{r},{k}\n" for w, r, k in table))
    elif path.name == "german.csv":
        text = "".join(f"{w:,.2f} €;{r:.0%};{k:,.2f}\n" for w, r, k in table)
        swapped = text.translate(str.maketrans(".,", ",."))
        path.write_text("Vermögen;Risiko;Gewicht\n" + swapped, encoding="cp1252")
    else:
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in [["wealth", "risk", "weight"], *table]:
            sheet.append(row)
        book.save(path)


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def measure(path: Path) -> None:
    from yardsale_mesa.population import read_population

    before, start = peak_megabytes(), time.perf_counter()
    population = read_population(path)
    read = time.perf_counter()
    population.agents(2500)
    print(
        f"{path.name:<11}{population.wealth.size:>10,} rows{path.stat().st_size / 1e6:6.1f} MB:"
        f"  read {read - start:5.2f} s, agents {time.perf_counter() - read:4.2f} s,"
        f" peak memory +{peak_megabytes() - before:.0f} MB"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in FILES:
            for rows in SIZES:
                write(path := Path(folder, name), rows)
                subprocess.run([sys.executable, __file__, path], check=True)


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else main()
