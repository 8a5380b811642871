"""``lanczospls compare``."""

from argparse import Namespace

from .._compare import compare
from .._compare.picture import draw
from . import common


def run(arguments: Namespace) -> None:
    common.check_outputs([arguments.X, arguments.Y], {"--plot": arguments.plot})
    figure = common.new_figure(arguments.plot)
    matrix, data = common.read_training_data(arguments)
    assert data.y is not None
    methods = arguments.algorithm, arguments.reorthogonalization
    options = common.fit_options(arguments) | {"reference": arguments.reference}
    with common.cluster(arguments.scheduler):
        report = compare(matrix, data.y, arguments.components, *methods, **options)
    print(f"\n{report}")
    if figure is not None:
        draw(report.rows, report.reference, figure)
        common.save_figure(figure, arguments.plot)
