"""Write studies in disguise, read them back, and print each failure and the tally of grades."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.disguises.grading import GOOD_GRADES, audit, tally
from benchmarks.disguises.material import HALVES, load_material


def seed_range(text: str) -> range:
    """The seeds of "0:200", which ends before 200, or the one seed of "17"."""
    first, _, end = text.partition(":")
    seeds = range(int(first), int(end or int(first) + 1))
    if not seeds:
        raise argparse.ArgumentTypeError(f"{text} holds no seed")
    return seeds


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.disguises", description=__doc__)
    parser.add_argument("--seeds", type=seed_range, default="0:200", help="as 0:200, or as 17")
    parser.add_argument("--half", choices=HALVES, default="open", help="of the real tables")
    parser.add_argument("--shared", type=Path, default=Path("../shared"), help="where those are")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the files and commands")
    parser.add_argument("--verbose", action="store_true", help="print the good readings too")
    arguments = parser.parse_args()
    material = load_material(arguments.shared, arguments.half)
    verdicts = []
    with threadpool_limits(1):
        for seed in arguments.seeds:
            verdicts.append(verdict := audit(seed, material, arguments.keep))
            if arguments.verbose or verdict.grade not in GOOD_GRADES:
                print(verdict, flush=True)
    print(f"\n{len(verdicts)} disguises, with {len(material.sheets)} real sheets")
    for row in tally(verdicts):
        print("{grade:<19}{disguises:>5}{share:>8.1%}  {about}".format(**row))


if __name__ == "__main__":
    main()
