"""Print the speed, memory and start-up tables: python benchmarks/speed.py [PART ...]

Run nothing beside it.
"""

import argparse

import footprint
import peers
import processor
from measuring import heading

OTHERS = [processor.arithmetic, processor.without_avx512, footprint.memory, footprint.start_up]


def main() -> None:
    parts = {part.__name__: part for part in (*peers.ROWS, *OTHERS)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}; choose from {', '.join(parts)}")
    if any(part.__name__ in chosen for part in peers.ROWS):
        heading("work", "time", "against", "its time", "ratio")
    for name, part in parts.items():
        if name in chosen:
            part()


if __name__ == "__main__":
    main()
