from ._compare.report import Comparison as Comparison  # old pickles name this module
from ._compare.row import Row as Row
