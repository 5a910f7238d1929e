"""Print the `layout` block of a figure of eight with parallel lanes.

Each lane is two paths: a loop that ends just past the crossing, where the other begins.
"""

import argparse
import math
import textwrap

ARC_STEPS = 45


def eastbound(radius, offset, run_out):
    """Start northwards, loop left through 270°, and cross eastwards. `offset` is to the left."""
    arc = [
        (-radius + (radius - offset) * math.cos(a), radius + (radius - offset) * math.sin(a))
        for a in (1.5 * math.pi * step / ARC_STEPS for step in range(ARC_STEPS + 1))
    ]
    return [(-offset, run_out), *arc, (run_out, offset)]


def paths(radius, spacing, lanes, run_out, zone):
    """Return the paths. The control zone is the last `zone` metres of each."""
    result = []
    for name, following in (("east", "north"), ("north", "east")):
        for lane in range(1, lanes + 1):
            offset = spacing * ((lanes + 1) / 2 - lane)
            points = eastbound(radius, offset, run_out)
            if name == "north":
                points = [(y, x) for x, y in eastbound(radius, -offset, run_out)]
            points = [[round(x, 4) + 0.0, round(y, 4) + 0.0] for x, y in points]
            length = sum(map(math.dist, points, points[1:]))
            result.append(
                {
                    "id": f"{name}_{lane}",
                    "next": f"{following}_{lane}",
                    "zone_start": round(length - zone, 3),
                    "points": points,
                }
            )
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--radius", type=float, required=True, help="of the middle lane (m)")
    parser.add_argument("--spacing", type=float, required=True, help="between lanes (m)")
    parser.add_argument("--lanes", type=int, default=3)
    parser.add_argument("--run-out", type=float, required=True, help="centre to path's end (m)")
    parser.add_argument("--zone", type=float, required=True, help="control zone's length (m)")
    print("layout:\n  paths:")
    for path in paths(**vars(parser.parse_args())):
        print(f"    - id: {path['id']}\n      next: {path['next']}")
        print(f"      zone_start: {path['zone_start']}\n      points: [")
        points = " ".join(f"[{x:g},~{y:g}]," for x, y in path["points"])
        for line in textwrap.wrap(points, 90, break_on_hyphens=False):
            print(" " * 8 + line.replace("~", " "))
        print("      ]")


if __name__ == "__main__":
    main()
