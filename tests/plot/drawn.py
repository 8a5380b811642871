"""Reading back what a picture holds."""

import numpy as np
from matplotlib.figure import Figure


def axes():
    """Without pyplot or a layout, which take longer than most pictures do."""
    return Figure().subplots()


def points(ax, i=0):
    return np.asarray(ax.collections[i].get_offsets())


def in_order(rows):
    """Groups are drawn shuffled."""
    return rows[np.argsort(rows[:, 0])]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def band(ax, i=0):
    """The lower and upper edges of a filled band, from left to right."""
    x, y = ax.collections[i].get_paths()[0].vertices.T
    return np.array([(y[x == at].min(), y[x == at].max()) for at in np.unique(x)]).T
