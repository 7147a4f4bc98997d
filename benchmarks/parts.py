"""The command line that the benchmarks with several parts share."""

import argparse
import warnings


def run_part(description, parts, need_data):
    """Call the part that the first argument names, with the options."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=by_name)
    parser.add_argument("--runs", type=int, help="repetitions of a simulation")
    parser.add_argument("--jobs", type=int, default=-1, help="processes for a simulation")
    parser.add_argument("--data", help="the folder of public data")
    options = parser.parse_args()
    if by_name[options.part] in need_data and not options.data:
        parser.error(f"{options.part} needs --data")
    warnings.simplefilter("ignore")
    by_name[options.part](options)
