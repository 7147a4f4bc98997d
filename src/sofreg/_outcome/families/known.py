"""Every family, by the name under which a model file holds it."""

from sofreg._outcome.families.base import Family
from sofreg._outcome.families.classes import Binomial, Multinomial
from sofreg._outcome.families.counts import Poisson
from sofreg._outcome.families.hazard import ProportionalHazards
from sofreg._outcome.families.numbers import Gaussian, Student

FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Gaussian, Student, Binomial, Multinomial, Poisson, ProportionalHazards)
}
