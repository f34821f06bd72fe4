import httpx
import pytest

from clinic.access import create_token, create_user
from clinic.server.app import create_app
from tests.support.studies import make_protocol
from tests.support.world import open_world


@pytest.fixture
async def world(tmp_path):
    neck = make_protocol(alerts=[{"instrument": "ndii", "at_most": 40}])
    surgery = make_protocol(
        id="surgery",
        visits=[{"id": "week6", "instruments": ["vas"], "from": "surgery", "after": "6w", "window": "7d"}],
        eligibility=[{"field": "age", "min": 18}],
    )
    async with open_world(tmp_path, neck, surgery, telegram_bot_username="neck_test_bot") as world:
        yield world


@pytest.fixture
def client_for(world):
    """A client with the token of a new account or, with no role, with none."""
    transport = httpx.ASGITransport(create_app(world.clinic, world.bot))

    async def make(role: str | None = None, studies: list[str] | None = None) -> httpx.AsyncClient:
        client = httpx.AsyncClient(transport=transport, base_url="http://clinic.test/api/v1")
        if role:
            name = "-".join([role, *(studies or ())])
            await create_user(world.clinic, name, role, studies)
            client.token = await create_token(world.clinic, name)
            client.headers["Authorization"] = f"Bearer {client.token.secret}"
        return client

    return make


@pytest.fixture
async def api(client_for):
    return await client_for("clinician")
