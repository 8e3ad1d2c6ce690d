"""Most tests drive a session on a viewer with no window. None skips for want of a display."""

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from npe2 import PluginManifest

from driving import PLUGIN, noisy_steps, settle
from napari_local_kernels._widgets.state.compare import CompareSession
from napari_local_kernels._widgets.state.denoise import DenoiseSession


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def plugin(npe2pm):
    for name in (PLUGIN, "napari"):
        npe2pm.register(PluginManifest.from_distribution(name))


@pytest.fixture
def source(viewer):
    return viewer.add_image(noisy_steps((96, 80)).astype(np.uint16), name="cells")


@pytest.fixture
def attach(viewer):
    sessions = []

    def attached(kind):
        sessions.append(kind(viewer))
        sessions[-1].attach()
        return sessions[-1]

    yield attached
    for session in sessions:
        session.detach()
        settle(session)


@pytest.fixture
def denoise(attach):
    return attach(DenoiseSession)


@pytest.fixture
def bilateral(denoise):
    """For tests that Auto would only slow down."""
    denoise.detach()
    denoise.settings.start_from("Bilateral")
    denoise.attach()
    return denoise


@pytest.fixture
def compare(attach):
    return attach(CompareSession)


@pytest.fixture(params=["bilateral", "compare"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def notices(monkeypatch):
    """What napari was asked to show. A test that expects an error takes it out."""
    heard = []
    monkeypatch.setattr(notification_manager, "dispatch", heard.append)
    yield heard
    for notice in heard:
        if hasattr(notice, "exception"):
            raise notice.exception
