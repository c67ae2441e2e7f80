import numpy as np
import pytest
from numpy.testing import assert_allclose

from dzprofile.relations.abundance_matching import find_matching

# log10 of the stellar mass at halo masses of 1e10 to 1e13, at redshifts 0 and 2.
VALUES = {
    "moster13": [[6.6582, 9.0061, 10.5350, 10.9884], [6.6015, 8.4246, 10.1624, 11.0237]],
    "behroozi13": [[7.2515, 8.6698, 10.4281, 10.9537], [6.6358, 8.3511, 10.3371, 11.0583]],
    "rodriguez-puebla17": [[6.5319, 8.5158, 10.4347, 11.0047], [6.6085, 8.3261, 10.0900, 10.9683]],
    "behroozi19": [[6.6049, 8.5596, 10.3475, 11.0551], [6.1200, 8.0794, 10.0186, 10.8602]],
}


@pytest.mark.parametrize("name", VALUES)
def test_relations_and_their_inverses(name):
    relation, masses, z = (
        find_matching(name, "vir"),
        np.logspace(10, 13, 4),
        np.array([[0.0], [2.0]]),
    )
    m_star = relation.stellar_mass(masses, z)
    assert_allclose(np.log10(m_star), VALUES[name], atol=6e-5)
    with np.errstate(all="ignore"):
        assert_allclose(relation.halo_mass(m_star, z), [masses, masses], rtol=1e-12)


def test_a_small_halo_does_not_overflow():
    assert 0 < find_matching("behroozi13", "vir").stellar_mass(np.float64(1e6), 0.0) < 1e3
