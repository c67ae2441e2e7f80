"""The Dekel-Zhao model."""

from typing import Any, Self

import numpy as np

from dzprofile.models.core import constructor
from dzprofile.models.halo import HaloModel
from dzprofile.models.parameters import halo_parameters
from dzprofile.physics.profiles import dekel_zhao
from dzprofile.physics.profiles.base import R1
from dzprofile.relations.mass_definition import NIHAO_COSMOLOGY, mean_density
from dzprofile.units import KPC, MSUN, ONE, SPEED, G, as_positive, as_value, require_range


class DekelZhao(HaloModel):
    r"""The Dekel-Zhao profile (Eq. 11).

    .. math:: \rho = \frac{\rho_s}{x^a (1 + x^{1/2})^{7 - 2a}}, \qquad x = c\,r / r_{\mathrm{vir}}

    Parameters
    ----------
    m_vir : `~astropy.units.Quantity` ['mass']
        Mass inside ``r_vir``. Bare numbers are in Msun.
    a : array-like
        Slope at the very centre, below 3. Cored haloes have ``a < 0``.
    c : array-like
        Concentration, ``r_vir / r_s``.

    See Also
    --------
    HaloModel : The keywords, properties and methods.
    halo_from_masses : The shape from the stellar and halo masses.

    Examples
    --------
    >>> import astropy.units as u
    >>> from dzprofile import DekelZhao
    >>> halo = DekelZhao.from_s1_c2(1e12 * u.Msun, s1=1.0, c2=10)
    >>> print(f"{halo.r_vir:.3f}")
    264.264 kpc
    """

    profile_name = "dz"
    _profile = dekel_zhao.DekelZhao
    m_vir, a, c, rho_vir = halo_parameters(_profile)
    __init__ = constructor(_profile)

    @classmethod
    def from_s1_cmax(
        cls, m_vir: Any, s1: Any, c_max: Any, *, r1: Any = R1, **keywords: Any
    ) -> Self:
        """Build a halo from its inner slope and ``r_vir / r_max`` (Eqs. A8 and A9).

        Parameters
        ----------
        m_vir : `~astropy.units.Quantity` ['mass']
        s1 : array-like
            The logarithmic slope at ``r1``.
        c_max : array-like
        r1 : array-like, optional
            Where ``s1`` is taken, as a fraction of ``r_vir``.
        **keywords
            Those of the class.
        """
        c2 = dekel_zhao.C2_OVER_C_MAX * as_positive(c_max, ONE, "c_max")
        try:
            return cls.from_s1_c2(m_vir, s1, c2, r1=r1, **keywords)
        except ValueError as error:
            if "c2=" not in str(error):
                raise
            raise ValueError(f"{error} Here c2 = 2.25 c_max.") from None

    @classmethod
    def from_vmax_rmax(
        cls, v_max: Any, r_max: Any, a: Any = None, m_vir: Any = None, **keywords: Any
    ) -> Self:
        """Build a halo from the peak of its rotation curve (App. A).

        Parameters
        ----------
        v_max : `~astropy.units.Quantity` ['speed']
            Bare numbers are in km/s.
        r_max : `~astropy.units.Quantity` ['length']
            Bare numbers are in kpc.
        a : array-like, optional
            The central slope, below 2. The mass follows.
        m_vir : `~astropy.units.Quantity` ['mass'], optional
            The mass, in place of ``a``, which then follows (Eqs. A4 and A5).
        **keywords
            Those of the class.
        """
        if (a is None) == (m_vir is None):
            raise TypeError("from_vmax_rmax needs exactly one of a and m_vir.")
        cosmology = keywords.get("cosmology", NIHAO_COSMOLOGY)
        v_max = as_positive(v_max, SPEED, "v_max", cosmology)
        r_max = as_positive(r_max, KPC, "r_max", cosmology)
        inside = v_max**2 * r_max / G
        # A stand-in with the same keywords settles what they mean.
        context = {k: v for k, v in keywords.items() if k != "n_models"}
        blank = cls(1.0 if m_vir is None else m_vir, 1.0, 1.0, **context)
        density, r_vir = blank.rho_vir.native(), blank.r_vir.value
        with np.errstate(all="ignore"):
            if a is None:
                mass = as_value(m_vir, MSUN, "m_vir", cosmology)
                profile = dekel_zhao.from_peak(r_max / r_vir, inside / mass)
                lost = np.isnan(profile.c) & ~np.isnan(inside + r_vir)
                allowed = "one that a DZ halo with this m_vir and r_max can have"
                require_range("v_max", v_max, lost, allowed, SPEED)
            else:
                a = as_value(a, ONE, "a")[()]
                require_range("a", a, a >= 2, "below 2 for the rotation curve to have a peak")
                if keywords.get("r_vir") is None:
                    profile = dekel_zhao.from_peak_and_slope(
                        a, mean_density(inside, r_max) / density
                    )
                else:
                    profile = dekel_zhao.DekelZhao(a, (2 - a) ** 2 * r_vir / r_max)
                mass = inside / profile.mass(profile.x_max / profile.c)
                lost = np.isnan(mass) & ~np.isnan(inside + a + density)
                require_range(
                    "v_max", v_max, lost, "high enough to reach the virial density", SPEED
                )
        if blank.truncated:
            beyond = profile.x_max > profile.c
            require_range("r_max", r_max, beyond, "inside r_vir for a truncated halo", KPC)
        return cls(mass, profile.a, profile.c, **keywords)
