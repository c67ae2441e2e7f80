"""The paper's Fig. 2."""

import matplotlib.pyplot as plt
import numpy as np

import dzprofile as dz

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(9.5, 3.2))
x = np.geomspace(0.01, 0.999, 200)
for s1, colour in [(0, "#D55E00"), (1, "#0072B2")]:
    for c2, dashes in [(5, "--"), (15, "-")]:
        halo, whole = (
            dz.DekelZhao.from_s1_c2(1e12, s1, c2, truncated=cut) for cut in (True, False)
        )
        r, mean = x * halo.r_vir, halo.mean_surface_density(halo.r_vir)
        look = {"ls": dashes, "color": colour}
        left.loglog(x, halo.surface_density(r) / mean, label=f"$s_1 = {s1}$, $c_2 = {c2}$", **look)
        printed = whole.surface_density(r) - whole.surface_density(halo.r_vir)
        left.loglog(x, printed / mean, lw=0.5, **look)
        middle.semilogx(x, x * halo.mean_surface_density(r) / mean, **look)
        right.loglog(x, halo.excess_surface_density(r) / mean, **look)
unit = r"\,\Sigma_\mathrm{crit} / \bar\Sigma_\mathrm{vir}$"
left.set(ylim=(0.02, 300), ylabel=r"$\Sigma / \bar\Sigma_\mathrm{vir}$")
middle.set_ylabel(r"$(\alpha / \theta_\mathrm{vir})" + unit)
right.set_ylabel(r"$\gamma" + unit)
left.legend(frameon=False)
for panel in (left, middle, right):
    panel.set_xlabel(r"$R / R_\mathrm{vir}$")
