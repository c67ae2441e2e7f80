"""The other halo models. Each names its formula in `dzprofile.physics.profiles`."""

from dzprofile.models.core import constructor
from dzprofile.models.halo import HaloModel
from dzprofile.models.parameters import halo_parameters
from dzprofile.physics.profiles import (
    burkert,
    core_einasto,
    core_nfw,
    double_power_law,
    einasto,
    gnfw,
    lucky13,
    mean_density,
    nfw,
    pseudo_isothermal,
    super_nfw,
)


class GeneralizedNFW(HaloModel):
    r"""The generalised NFW profile (Eq. 44).

    .. math:: \rho = \frac{\rho_s}{x^a (1 + x)^{3 - a}}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    a : array-like
        Slope at the very centre, below 3.
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "gnfw"
    _profile = gnfw.GeneralizedNFW
    m_vir, a, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class Einasto(HaloModel):
    r"""The Einasto profile (Eq. 43), for which ``c`` is ``c2``.

    .. math:: \rho = \rho_s \exp\left[-\frac{2}{\alpha} (x^\alpha - 1)\right]

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    alpha : array-like
        Shape index, the paper's nu; positive.
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "einasto"
    _profile = einasto.Einasto
    m_vir, alpha, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class NFW(HaloModel):
    r"""The profile of Navarro, Frenk & White (1996).

    .. math:: \rho = \frac{\rho_s}{x (1 + x)^2}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "nfw"
    _profile = nfw.NFW
    m_vir, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class SuperNFW(HaloModel):
    r"""The superNFW profile of Lilley et al. (2018), whose mass is finite.

    .. math:: \rho = \frac{\rho_s}{x (1 + x)^{5/2}}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "snfw"
    _profile = super_nfw.SuperNFW
    m_vir, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class PseudoIsothermal(HaloModel):
    r"""The pseudo-isothermal sphere.

    It has no ``c2``, and unless truncated no potential, ``r_max`` or ``v_max``.

    .. math:: \rho = \frac{\rho_s}{1 + x^2}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "piso"
    _profile = pseudo_isothermal.PseudoIsothermal
    m_vir, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class Burkert(HaloModel):
    r"""The profile of Burkert (1995).

    .. math:: \rho = \frac{\rho_s}{(1 + x) (1 + x^2)}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "burkert"
    _profile = burkert.Burkert
    m_vir, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class Lucky13(HaloModel):
    r"""The Lucky13 profile of Li et al. (2020).

    .. math:: \rho = \frac{\rho_s}{(1 + x)^3}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "lucky13"
    _profile = lucky13.Lucky13
    m_vir, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class CoreNFW(HaloModel):
    r"""The coreNFW profile of Read, Agertz & Collins (2016).

    ``rho_s`` is that of the NFW profile in the formula.

    .. math:: M = M_{\mathrm{NFW}}(x) \tanh^n(x / x_{\mathrm{core}})

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    n : array-like
        How complete the core is: above 0, and at most 1.
    x_core : array-like
        Core radius over ``r_s``.
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "corenfw"
    _profile = core_nfw.CoreNFW
    m_vir, n, x_core, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class CoreEinasto(HaloModel):
    r"""The core-Einasto profile of Lazar et al. (2020).

    .. math::

        \rho = \rho_s \exp\left\{-\frac{2}{\alpha} [(x + x_{\mathrm{core}})^\alpha - 1]\right\}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    alpha : array-like
        Shape index. Its authors use 0.16.
    x_core : array-like
        Core radius over ``r_s``.
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "coreeinasto"
    _profile = core_einasto.CoreEinasto
    m_vir, alpha, x_core, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class DoublePowerLaw(HaloModel):
    r"""The double power law of Eq. 2.

    In the (alpha, beta, gamma) notation, alpha is ``1 / b``, beta is ``g`` and gamma is ``a``.

    .. math:: \rho = \frac{\rho_s}{x^a (1 + x^{1/b})^{b (g - a)}}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    a : array-like
        Slope at the very centre, below 3.
    b : array-like
        Width of the turn between the two slopes; positive.
    g : array-like
        Slope far out; positive.
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "double_power_law"
    _profile = double_power_law.DoublePowerLaw
    m_vir, a, b, g, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)


class MeanDensityPowerLaw(HaloModel):
    r"""The family whose mean density is a double power law (Eq. 4).

    ``b = 2`` and ``g = 3`` give the DZ profile. ``rho_s`` is the paper's barred rho_c.

    .. math:: \bar\rho = \frac{\rho_s}{x^a (1 + x^{1/b})^{b (g - a)}}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
    a : array-like
        Slope at the very centre, below 3.
    b : array-like
        Width of the turn between the two slopes; positive.
    g : array-like
        Slope of the mean density far out: above 0, and at most 3, beyond which the density
        would turn negative.
    c : array-like
        Concentration, so that ``x = c * r / r_vir``. For the keywords see `HaloModel`.
    """

    profile_name = "mean_density_power_law"
    _profile = mean_density.MeanDensityPowerLaw
    m_vir, a, b, g, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)
