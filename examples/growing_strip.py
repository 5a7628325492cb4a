"""A strip that grows slowly gains stripes, because the kinetics fix the distance between them."""

import fempattern as fp

result = fp.simulate(
    fp.models.schnakenberg(a=0.1, b=0.9, d=40, gamma=1),
    fp.shapes.rectangle(width=30, height=2),
    growth=["x*2^(t/1000)", "y"],
    end=2000,
    every=500,
)
result.plot_frames("growing_strip.png", count=5, width=600)

lengths, stripes = [], []
for t in (500, 1000, 1500, 2000):
    moment = result.at(t)
    lengths.append(moment.mesh.extent)
    stripes.append(moment.pattern.spots)
    print(f"t = {t}: length {lengths[-1]:.0f}, {stripes[-1]} stripes")
