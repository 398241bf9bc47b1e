"""A corner cut off a block, with each surface in a zone.

The sawn block is held 3-2-1 on pads. The layout follows a study by M. Kamali Nejad, and the dimensions are this
project's own.
"""

import gauges
import mmp

base = mmp.Plane("base", normal=(0, 0, -1), boundary=[(0, 0, 0), (100, 0, 0), (100, 80, 0), (0, 80, 0)])
side = mmp.Plane("side", normal=(0, -1, 0), boundary=[(0, 0, 0), (100, 0, 0), (100, 0, 60), (0, 0, 60)])
end = mmp.Plane("end", normal=(-1, 0, 0), boundary=[(0, 0, 0), (0, 80, 0), (0, 80, 60), (0, 0, 60)])
corner = mmp.Plane("corner", normal=(3, 4, 6), boundary=[(40, 80, 60), (100, 35, 60), (100, 80, 30)])

sawn = mmp.Zone(0.1)
pad = mmp.Zone(0.02)
milled = mmp.Zone(0.04)

links = [
    mmp.PlaneLink(base, variation=pad),
    mmp.PlaneLink(side, patch=[(10, 0, 5), (90, 0, 5), (90, 0, 35), (10, 0, 35)], variation=pad),
    mmp.PlaneLink(end, patch=[(0, 25, 5), (0, 55, 5), (0, 55, 35), (0, 25, 35)], variation=pad),
]

plan = mmp.Plan(
    "Double inclined plane, variation zones",
    setups=[
        mmp.Setup("saw", makes={base: sawn, side: sawn, end: sawn}),
        mmp.Setup("mill", links=links, makes={corner: milled}),
    ],
    tolerances=[gauges.position("corner", [corner], 0.4, datums=[base, side, end])],
)

if __name__ == "__main__":
    mmp.show(mmp.analyze(plan, "all"))
