"""The measures under which models are compared, one a file. Pickles name these four here."""

from obliquetrees.statistics.measures.empirical import Empirical as Empirical
from obliquetrees.statistics.measures.independent import Independent as Independent
from obliquetrees.statistics.measures.sampled import Sampled as Sampled
from obliquetrees.statistics.measures.uniform import Uniform as Uniform
