import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter


@pytest.fixture(scope="session")
def portrait():
    """Synthetic faces: smooth blotches for each person, and fainter ones for each pose."""

    def make(person, pose=0):
        own, passing = (
            gaussian_filter(np.random.default_rng(seed).normal(size=(56, 46)), 3)
            for seed in ([person], [person, pose, 1])
        )
        return np.clip(0.5 + own + 0.2 * passing, 0, 1)

    return make


@pytest.fixture
def folder(tmp_path, portrait):
    """Two pictures each of three people."""
    for person, name in enumerate(["ada", "Émile", "grace"]):
        (tmp_path / "faces" / name).mkdir(parents=True)
        for pose in range(2):
            picture = Image.fromarray(np.uint8(255 * portrait(person, pose)))
            picture.save(tmp_path / "faces" / name / f"{pose}.png")
    return tmp_path / "faces"
