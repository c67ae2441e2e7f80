"""The paper's Fig. 1."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import dzprofile as dz

figure, axes = plt.subplots(2, 3, figsize=(9.5, 5.8))
x = np.geomspace(0.01, 1, 200)
for s1, colour in [(0, "#D55E00"), (1, "#0072B2")]:
    for c2, dashes in [(5, "--"), (15, "-")]:
        halo = dz.DekelZhao.from_s1_c2(1e12, s1, c2, truncated=True)
        r, speed, density = x * halo.r_vir, halo.v_vir, halo.rho_vir.quantity
        energy = np.linspace(1.001, 0.999 * float(-halo.potential(0) / speed**2), 300)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dz.EquilibriumWarning)
            f = (halo.distribution_function(energy * speed**2) * speed**3 / density).value
        curves = [
            (x, halo(r) / density),
            (x, halo.log_slope(r)),
            (x, halo.circular_velocity(r) / speed),
            (x, halo.velocity_dispersion(r) / speed),
            (x, halo.potential(r) / speed**2),
            (energy, np.where(f > 0, f, np.nan)),
        ]
        for panel, curve in zip(axes.flat, curves, strict=True):
            panel.plot(*curve, dashes, color=colour, label=f"$s_1 = {s1}$, $c_2 = {c2}$")
labels = [r"\rho / \bar\rho_V", "s", "V / V_V", r"\sigma_r / V_V", "U / V_V^2"]
for panel, label in zip(axes.flat, labels, strict=False):
    label = label.replace("_V", r"_\mathrm{vir}")
    panel.set(xscale="log", xlabel=r"$r / R_\mathrm{vir}$", ylabel=f"${label}$")
axes[0, 0].set_yscale("log")
axes[0, 0].legend(frameon=False)
axes[1, 2].set(
    yscale="log",
    ylim=(1e-3, 1e4),
    xlabel=r"$E / V_\mathrm{vir}^2$",
    ylabel=r"$f\,V_\mathrm{vir}^3 / \bar\rho_\mathrm{vir}$",
)
