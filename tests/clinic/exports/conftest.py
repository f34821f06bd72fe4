import pytest

from tests.support.export_study import mixed_protocol, populate
from tests.support.world import open_world


@pytest.fixture
async def world(tmp_path):
    async with open_world(tmp_path, mixed_protocol(tmp_path)) as world:
        await populate(world)
        yield world
