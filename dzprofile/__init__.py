"""Dark-matter halo profiles for astropy, around the Dekel-Zhao profile.

Equation numbers throughout are those of Freundlich et al. (2020), MNRAS 499, 2912.
"""

import importlib

__version__ = "0.1.0"

# Names are imported on first use, so that the command line answers --help at once.
_HOMES = {
    "exceptions": "ConvergenceWarning DZProfileWarning EquilibriumWarning ExtrapolationWarning UndefinedQuantityError",
    "models.dekel_zhao": "DekelZhao",
    "models.halo": "HaloModel",
    "models.profiles": "GeneralizedNFW Einasto NFW SuperNFW PseudoIsothermal Burkert Lucky13 CoreNFW CoreEinasto DoublePowerLaw MeanDensityPowerLaw",
    "models.custom": "custom_profile",
    "models.from_masses": "halo_from_masses",
    "models.baryons": "PointMass UniformSphere IsothermalSphere Hernquist Plummer PowerLawMassRatio",
    "data.containers": "RotationCurve DensityProfile DispersionProfile ShearProfile",
    "data.collection": "read_sparc read_rotation_curves",
    "data.readers": "read_rotation_curve read_density_profile read_density_profiles read_dispersion_profile read_shear_profile",
    "data.particles": "find_center density_from_particles",
    "fitting.priors": "Uniform LogUniform Normal LogNormal",
    "fitting.result": "FitResult Covariance",
    "fitting.record": "haloes_from_table",
    "fitting.rotation": "fit_rotation_curve",
    "fitting.density": "fit_density",
    "relations.prescription": "Prescription SlopeRelation ConcentrationRelation",
    "relations.mass_definition": "NIHAO_COSMOLOGY",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}


def __getattr__(name):
    if name not in _HOME_OF:
        raise AttributeError(name)
    value = globals()[name] = getattr(importlib.import_module(f"dzprofile.{_HOME_OF[name]}"), name)
    return value
