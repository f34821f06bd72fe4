import pytest

from tests.support.console import open_console


@pytest.fixture
async def console(tmp_path):
    async with open_console(tmp_path) as opened:
        yield opened


@pytest.fixture
async def nurse(console):
    await console.add_patient()
    return await console.signed_in("clinician")
