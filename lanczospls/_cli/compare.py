"""``lanczospls compare``."""

from argparse import Namespace

from .._compare import compare
from . import common


def run(arguments: Namespace) -> None:
    common.check_outputs([arguments.X, arguments.Y], {"--plot": arguments.plot})
    figure = common.new_figure(arguments.plot, figsize=(11, 7))
    matrix, data = common.read_training_data(arguments)
    methods = arguments.algorithm, arguments.reorthogonalization
    with common.cluster(arguments.scheduler):
        report = compare(
            matrix, data.y, arguments.components, *methods, **common.fit_options(arguments)
        )
    print(f"\n{report}")
    if figure is not None:
        report.plot(figure.subplots(2, 2))
        common.save_figure(figure, arguments.plot)
