"""The posterior of the mock galaxy."""

import matplotlib.pyplot as plt

import dzprofile as dz

curve = dz.mock_rotation_curve()
fit = dz.fit_rotation_curve(curve, s1="free", distance="fixed", inclination="fixed")
posterior = fit.sample_posterior(rng=1)
posterior.plot()
posterior.corner(figure=plt.figure(figsize=(7, 7), layout="none"))
