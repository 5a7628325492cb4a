"""Type in a model, ask what it will do, then run it and compare."""

import fempattern as fp

model = fp.Model(
    reactions={"u": "a - (b + 1)*u + u^2*v", "v": "b*u - u^2*v"},
    diffusion={"u": 1, "v": "d"},
    parameters={"a": 3, "b": 5, "d": 8},
)
dish = fp.shapes.disk(radius=25)

analysis = fp.analyze(model, dish)
print(analysis)
print(f"Waves grow once d exceeds {analysis.critical_ratio:.3f}.")

result = fp.simulate(model, dish, end=100)
result.plot("own_equations.png", palette="viridis")

predicted, measured = analysis.fastest["wavelength"], result.pattern.wavelength
print(f"Wavelength: {predicted:.2f} predicted, {measured:.2f} measured.")
