"""``lanczospls compare``."""

from argparse import Namespace

from .._compare import compare
from .._compare.picture import draw
from .._files.request import Request
from .outputs import check_outputs, new_figure, save_figure
from .training import cluster, read_training, shared_options


def run(arguments: Namespace) -> None:
    check_outputs([arguments.X, arguments.Y], {"--plot": arguments.plot})
    figure = new_figure(arguments.plot)
    data = read_training(arguments, Request(missing=arguments.missing))
    if data.contents.targets[0].is_labels:
        raise ValueError("compare needs a target of numbers, and this one holds classes.")
    methods = arguments.algorithm, arguments.reorthogonalization
    with cluster(arguments.scheduler, data.contents):
        report = compare(
            data.X,
            data.y,
            arguments.components,
            *methods,
            reference=arguments.reference,
            **shared_options(arguments),
        )
    print(f"\n{report}")
    if figure is not None:
        draw(report.rows, report.reference, figure)
        save_figure(figure, arguments.plot)
