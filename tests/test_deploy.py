"""No container runs in the tests, so these hold the deployment files to the code that they start."""

import re
import tomllib
from pathlib import Path

import yaml

from clinic.settings import VARIABLES
from storage import server
from storage.store import open_database
from tests.support.redis_servers import single_server

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"


def test_every_setting_that_is_deployed_or_documented_exists():
    files = [DEPLOY / name for name in ("Dockerfile", "compose.yaml", "env.example", "checkback.service")]
    files += [ROOT / "docs" / "operations.md"]
    named = {
        name
        for path in files
        for name in re.findall(r"\b(?:CHECKBACK|TWILIO|TELEGRAM)_\w+", path.read_text())
    }
    assert len(named) > 5 and named <= VARIABLES.keys()
    listed = re.findall(r"^\| `([A-Z_]+)` \|", (ROOT / "docs" / "going-live.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(VARIABLES)


def test_the_image_is_built_from_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = [
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"],
        project["project"]["readme"],
    ]
    assert {f"!{name}" for name in needed} <= set((ROOT / ".dockerignore").read_text().splitlines())


async def test_the_store_of_compose_is_private_and_keeps_every_write(tmp_path):
    valkey = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["valkey"]
    assert "ports" not in valkey
    words = valkey["command"][1:]
    settings = {name.removeprefix("--"): value for name, value in zip(words[::2], words[1::2], strict=True)}
    with single_server(**{"appendonly": "no", "appendfsync": "no"} | settings) as redis:
        async with open_database(redis.url, tmp_path) as database:
            assert await server.persistence_warning(database) is None
