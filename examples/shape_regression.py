"""Fit noisy diminishing returns with and without their known shape. Writes shape_regression.png."""

import matplotlib.pyplot as plt
import numpy as np
from _drawing import save

from sosgeom.apps.regression import ShapeConstrainedRegressor

random = np.random.default_rng(1)
dose = random.uniform(0, 10, (40, 1))
response = np.log1p(dose[:, 0]) + 0.35 * random.normal(size=40)
line = np.linspace(0, 10, 500)[:, None]
truth = np.log1p(line[:, 0])
shapes = {"unconstrained": {}, "increasing": {"increasing": True}}
shapes["increasing and concave"] = {"increasing": True, "concave": True}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(dose, response, ".", color="grey")
left.plot(line, truth, "k--", linewidth=1, label="truth")
errors = []
for name, shape in shapes.items():
    model = ShapeConstrainedRegressor(8, box=[(0, 10)], **shape).fit(dose, response)
    errors.append(np.sqrt(np.mean((model.predict(line) - truth) ** 2)))
    assert (model.gradient(line).min() >= 0) == bool(shape)
    left.plot(line, model.predict(line), label=f"{name}: error {errors[-1]:.2f}")
    right.plot(line, model.gradient(line))
    print(f"{name}: root mean square error {errors[-1]:.3f}")
assert errors[2] < errors[0] and model.hessian(line).max() <= 0
left.set(xlabel="dose", ylabel="response", title="Polynomials of degree 8")
left.legend(loc="lower right")
right.axhline(0, color="black", linewidth=1)
right.set(xlabel="dose", ylabel="slope", title="Their slopes")
save(figure, "shape_regression")
