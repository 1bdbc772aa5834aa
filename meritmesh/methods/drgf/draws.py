"""Seeded random vectors from Python's own generator. Importing numpy's would cost each node 2.5 MB."""

import math
import random

import numpy as np

from meritmesh.model.curves import Floats


class Draws:
    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)

    def normal(self) -> float:
        return self._random.gauss()

    def uniforms(self, *shape: int) -> Floats:
        """Between 0 and 1, and never either."""
        words = np.frombuffer(self._random.randbytes(4 * math.prod(shape)), dtype="<u4")
        uniforms: Floats = (words.reshape(shape) + 0.5) / 2**32
        return uniforms

    def normals(self, *shape: int) -> Floats:
        """By the Box-Muller transform."""
        radius, turn = self.uniforms(2, *shape)
        normals: Floats = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
        return normals
