"""Place a diagram's nodes so that joined ones are near, few lines cross, and no shapes overlap."""

from __future__ import annotations

import unicodedata
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pylogic.base.arrays import Floats, Indices
from pylogic.diagram.model import Attribute, Entity, ERModel, Node, Relationship

# In pixels. The sizes of shapes are upper bounds on those in editor/static/shapes.js.
_CHARACTER_WIDTH = 8.0
_MOST_CHARACTERS = 26
_GAP = 14.0
_LINK = 118.0
_STRETCH = 1.35  # shapes and screens are wider than they are tall
_MOST_TRIES = 12
_WORK = 40_000  # tries times nodes squared


def laid_out(diagram: ERModel) -> ERModel:
    """The same diagram is always laid out alike."""
    nodes = diagram.nodes
    if not nodes:
        return diagram
    links, lengths = _links(diagram)
    weighted = np.zeros((len(nodes), len(nodes)))
    weighted[links[:, 0], links[:, 1]] = lengths
    distances = shortest_path(weighted, directed=False)
    distances[np.isinf(distances)] = 0.7 * distances[np.isfinite(distances)].max() + 1.5 * _LINK
    halves = np.array([half_size(node) for node in nodes])
    random = np.random.default_rng(0)
    tries = [
        _separated(_widest(_relaxed(distances, random, shake)) * [_STRETCH, 1], halves)
        for shake in np.linspace(0.02, 1, min(_MOST_TRIES, 1 + _WORK // len(nodes) ** 2))
    ]
    best = tries[0]
    if len(tries) > 1:
        cleared = (_cleared(points, links, halves) for points in tries)
        best = min(cleared, key=lambda points: _faults(points, links, halves))
    return diagram.with_nodes(
        replace(node, position=(round(x), round(y)))
        for node, (x, y) in zip(nodes, best.tolist(), strict=True)
    )


def half_size(node: Node) -> tuple[float, float]:
    shown = node.name[:_MOST_CHARACTERS]
    n_wide = sum(unicodedata.east_asian_width(char) in "WF" for char in shown)
    text = _CHARACTER_WIDTH * (len(shown) + n_wide) / 2
    if isinstance(node, Entity):
        return max(52, text + 20), 23
    return (
        (max(52, 1.3 * text + 20), 30)
        if isinstance(node, Relationship)
        else (max(42, text + 18), 20)
    )


def _links(diagram: ERModel) -> tuple[Indices, list[float]]:
    """Each joined pair, and how far apart it should be: further, around a crowded node."""
    numbers = {node.id: number for number, node in enumerate(diagram.nodes)}
    pairs = [
        (numbers[node.id], numbers[other])
        for node in diagram.nodes
        for other in dict.fromkeys(_neighbours(node))
    ]
    links = np.array(pairs, np.intp).reshape(-1, 2)
    degrees = np.bincount(links.ravel(), minlength=len(numbers))
    lengths = [
        max(_LINK, 14.0 * degrees[other])
        * (0.8 if isinstance(diagram.nodes[own], Attribute) else 1)
        for own, other in pairs
    ]
    return links, lengths


def _neighbours(node: Node) -> tuple[str, ...]:
    if isinstance(node, Attribute):
        return (node.owner,) if node.owner else ()
    return node.entities if isinstance(node, Relationship) else ()


def _relaxed(distances: Floats, random: np.random.Generator, shake: float) -> Floats:
    """Stress majorization, from classical scaling shaken by that share of the diagram's size."""
    size = len(distances)
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = random.normal(0, shake * distances.mean() + 1, (size, 2))
    points[:, : min(2, size)] += (vectors * np.sqrt(values.clip(0)))[:, :-3:-1]
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(min(150, 10 + 20_000_000 // size**2)):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        pulls = weights * distances / apart.clip(1e-6)
        points = solve @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _widest(points: Floats) -> Floats:
    """Turned so that its longest side lies across."""
    centred = points - points.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]


def _separated(points: Floats, halves: Floats) -> Floats:
    """Push overlapping shapes apart the short way, and spread all out where that is slow."""
    needed = halves[:, None] + halves + _GAP
    order = np.arange(len(points))
    tie_break = np.sign(order[:, None] - order)[..., None]
    for attempt in range(2_000):
        offsets = points[:, None] - points
        depths = needed - np.abs(offsets)
        first, second = np.nonzero((depths > 1).all(axis=2) & (order[:, None] != order))
        if not len(first):
            break
        axes = depths[first, second].argmin(axis=1)
        sides = np.sign(offsets + 1e-6 * tie_break)[first, second, axes]
        np.add.at(points, (first, axes), 0.55 * sides * depths[first, second, axes])
        points *= 1.02 if attempt > 15 else 1
    return points


def _cleared(points: Floats, links: Indices, halves: Floats) -> Floats:
    """Move shapes sideways off the lines that pass behind them."""
    is_end = (links[:, :, None] == np.arange(len(points))).any(axis=1)
    for _ in range(25):
        starts, along = points[links[:, 0]], points[links[:, 1]] - points[links[:, 0]]
        lengths = np.hypot(*along.T)[:, None]
        normals = along[:, ::-1] * [1, -1] / lengths
        offsets = points - starts[:, None]
        shares = (offsets * along[:, None]).sum(axis=2) / lengths**2
        sides = (offsets * normals[:, None]).sum(axis=2)
        depths = np.sqrt(normals**2 @ halves.T**2) + _GAP - np.abs(sides)
        lines, shapes = np.nonzero((depths > 1) & (shares > 0) & (shares < 1) & ~is_end)
        if not len(lines):
            break
        pushes = np.copysign(depths, sides)[lines, shapes, None] * normals[lines]
        np.add.at(points, shapes, 0.6 * pushes)
        np.add.at(points, links[lines, 0], -0.3 * pushes)
        points = _separated(points, halves)
    return points


def _faults(points: Floats, links: Indices, halves: Floats) -> float:
    """Lines that cross, and worse, lines that pass behind a shape. Then the room that it takes."""
    starts, ends = points[links[:, 0]], points[links[:, 1]]

    def sides(others: Floats) -> Floats:
        along, across = (ends - starts)[:, None], others - starts[:, None]
        return along[..., 0] * across[..., 1] - along[..., 1] * across[..., 0]

    straddles = sides(starts) * sides(ends) < -1e-3
    samples = starts[:, None] + np.linspace(0, 1, 12)[:, None] * (ends - starts)[:, None]
    is_within = np.abs(samples[:, :, None] - points) < 0.8 * halves
    is_behind = np.any(is_within.all(axis=3), axis=1)
    width, height = np.ptp(points, axis=0)
    room = max(width, _STRETCH * height) / (2 * _LINK)
    return float((straddles & straddles.T).sum() / 2 + 2 * is_behind.sum() + room)
