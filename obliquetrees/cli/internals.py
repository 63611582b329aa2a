"""What commands use beside the public names. They reach it through `runtime.deferred`."""

from obliquetrees.cli.scales import automatic_scale, on_scale, scale_text
from obliquetrees.cli.warm_up import compile_all
from obliquetrees.io.data.source import DataFile
from obliquetrees.io.data.tables import DataOptions
from obliquetrees.io.detection import as_model
from obliquetrees.io.native.writer import domain_record
from obliquetrees.io.placement import load_on_data
from obliquetrees.plot.style import library
from obliquetrees.statistics.comparison import comparison
from obliquetrees.statistics.correlation import warn_of_constants
from obliquetrees.statistics.measures.names import NAMED_MEASURES
from obliquetrees.statistics.options import checked_options
from obliquetrees.trees.alignment import aligned, on_one_domain, with_labels
from obliquetrees.trees.outputs import common_outputs
from obliquetrees.trees.overview import overview_rows, size_record
