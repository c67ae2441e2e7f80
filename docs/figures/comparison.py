"""Profiles and prescriptions on a mock suite."""

import numpy as np

import dzprofile as dz

rng, suite = np.random.default_rng(1), []
for m_vir in np.geomspace(1e10, 1e12, 30):
    halo = dz.halo_from_masses(m_vir=m_vir, scatter=True, rng=rng)
    r = np.geomspace(0.01, 1, 60) * halo.r_vir
    known = {"m_vir": m_vir, "r_vir": halo.r_vir, "m_star": halo.meta["m_star"]}
    suite.append(dz.DensityProfile(r, halo(r) * 10 ** rng.normal(0, 0.03, 60), **known))
dz.compare_profiles(suite, ["dz", "einasto"], prescriptions=["dz", "dc14"]).plot()
