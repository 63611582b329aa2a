"""`Independent` with SciPy's discrete families and its newer objects, against their `pmf`."""

import pickle

import numpy as np
import pytest
from scipy import stats

import obliquetrees as obt
from tests.support import stump

PARAMETERS = {
    "bernoulli": (0.3,),
    "betabinom": (9, 2.3, 0.6),
    "betanbinom": (5, 9.3, 2),
    "binom": (10, 0.5),
    "boltzmann": (0.4, 9),
    "dlaplace": (0.8,),
    "geom": (0.3,),
    "hypergeom": (30, 12, 8),
    "logser": (0.8,),
    "nbinom": (3, 0.4),
    "nchypergeom_fisher": (40, 20, 9, 0.5),
    "nchypergeom_wallenius": (40, 20, 9, 0.5),
    "nhypergeom": (20, 7, 4),
    "planck": (0.5,),
    "poisson": (2.6,),
    "poisson_binom": ([0.1, 0.6, 0.7, 0.8],),
    "randint": (-3, 8),
    "skellam": (3, 2),
    "yulesimon": (1.5,),
    "zipf": (1.7,),
    "zipfian": (1.2, 9),
}
FAMILIES = sorted(
    name for name, family in vars(stats).items() if isinstance(family, stats.rv_discrete)
)
has_new_objects = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


def staircase(domain, atoms):
    """Splits at, just below and between the atoms."""
    cuts = np.concatenate([atoms, np.nextafter(atoms, -np.inf), atoms + 0.5])
    steps = [stump(domain, [1], cut, 0, height) for height, cut in enumerate(cuts, 1)]
    return obt.Forest(steps)


def assert_matches(distribution, atoms, masses, domain):
    inside = domain.contains(atoms[:, None])
    forest = staircase(domain, atoms[inside][:3])
    want = np.average(forest.predict(atoms[inside, None]), weights=masses[inside])
    measure = obt.Independent([distribution])
    exact = obt.mean(forest, measure, method="exact")
    assert exact == pytest.approx(want, rel=1e-9)
    sampled = obt.mean(forest, measure, method="montecarlo", samples=4000)
    assert abs(sampled - want) <= 4.5 * sampled.stderr


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("loc", [0, -5, 0.1])
def test_every_discrete_family_agrees_with_its_pmf(name, loc):
    family, integers = getattr(stats, name), np.arange(-9.0, 13)
    atoms, masses = integers + loc, family(*PARAMETERS[name]).pmf(integers)
    shifted = family(*PARAMETERS[name], loc=loc)
    assert_matches(shifted, atoms, masses, obt.Domain([1 + loc], [7 + loc]))
    assert_matches(shifted, atoms, masses, obt.Domain([-2.5 + loc], [4.5 + loc]))
    assert_matches(shifted, atoms, masses, obt.Domain([-99], [99], levels={0: atoms[8:16]}))


@pytest.mark.parametrize(
    "shifted",
    [stats.binom(10, 0.5, loc=-5), stats.binom(10, 0.5, -5), stats.binom(p=0.5, n=10, loc=-5)],
)
def test_the_atom_on_the_lower_bound_counts(shifted):
    got = obt.mean(stump(obt.Domain([0], [5]), [1], 0.5), obt.Independent([shifted]))
    assert got == pytest.approx((210 + 120 + 45 + 10 + 1) / 638, rel=1e-12)


def test_listed_atoms_need_not_be_integers():
    atoms, masses = np.array([-1.5, 0.1, 0.3, 2.0, 9.0]), np.array([0.1, 0.2, 0.3, 0.15, 0.25])
    listed = stats.rv_discrete(values=(atoms, masses))
    for distribution, loc in ((listed, 0), (listed(), 0), (listed(loc=-0.1), -0.1), (listed(3), 3)):
        assert_matches(distribution, atoms + loc, masses, obt.Domain([0.1 + loc], [2 + loc]))
        levels = obt.Domain([-9], [19], levels={0: [*(atoms + loc)[:3], 18]})
        assert_matches(distribution, atoms + loc, masses, levels)


@pytest.mark.parametrize("family", [stats.poisson(40), stats.skellam(20, 9), stats.nbinom(9, 0.3)])
def test_more_atoms_than_can_be_listed(family):
    integers = np.arange(400.0)
    shifted = family.dist(*family.args, loc=-20)
    assert_matches(shifted, integers - 20, family.pmf(integers), obt.Domain([0], [1e9]))


def test_a_far_tail_keeps_its_digits():
    got = obt.mean(stump(obt.Domain([200], [300]), [1], 200), obt.Independent([stats.dlaplace(1)]))
    assert got == pytest.approx(np.exp(-1), rel=1e-12)


@has_new_objects
@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_new_continuous_objects(method):
    normal = stats.Normal(mu=1, sigma=2)
    mixture = stats.Mixture([normal, stats.Uniform(a=0, b=4)], weights=[0.25, 0.75])
    for distribution, cdf in (
        (normal, stats.norm(1, 2).cdf),
        (3 * stats.Normal() + 1, stats.norm(1, 3).cdf),
        (stats.make_distribution(stats.gamma)(a=2), stats.gamma(2).cdf),
        (stats.truncate(normal, lb=1), stats.halfnorm(1, 2).cdf),
        (mixture, lambda x: 0.25 * stats.norm(1, 2).cdf(x) + 0.75 * x / 4),
    ):
        tree, measure = stump(obt.Domain([0.5], [3]), [1], 2), obt.Independent([distribution])
        got, want = obt.mean(tree, measure, method, 1000), (cdf(3) - cdf(2)) / (cdf(3) - cdf(0.5))
        assert got.exact == (method == "exact")
        assert abs(got - want) <= 1e-9 + 4 * got.stderr


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_new_discrete_objects():
    integers = np.arange(60.0)
    for distribution, masses in (
        (stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3).pmf(integers)),
        (stats.make_distribution(stats.poisson)(mu=3), stats.poisson(3).pmf(integers)),
    ):
        for upper in (6, 1e9):
            assert_matches(distribution, integers, masses, obt.Domain([2], [upper]))
        assert_matches(distribution, integers, masses, obt.Domain([0], [9], levels={0: [0, 2, 5]}))


@has_new_objects
def test_new_objects_that_are_no_single_distribution_are_refused():
    for given in (stats.Normal, stats.Normal(mu=[0, 1], sigma=1), stats.Normal(mu=0, sigma=-1)):
        with pytest.raises(obt.InputError, match=r"distributions\[0\] must be"):
            obt.Independent([given])


@has_new_objects
def test_a_normal_keeps_its_parameters_on_the_way_to_a_cluster():
    measure = pickle.loads(pickle.dumps(obt.Independent([stats.Normal(mu=1, sigma=2) + 1])))
    assert obt.mean(stump(obt.Domain([-90], [90]), [1], 4), measure) == pytest.approx(
        stats.norm.sf(1), rel=1e-12
    )
