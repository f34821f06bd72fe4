"""Runs `checkback` in this process, which is much quicker than spawning it."""

import io
import os
import sys

import pytest

from clinic.cli.main import main
from tests.support.processes import Ran


@pytest.fixture
def checkback(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith(("CHECKBACK_", "TWILIO_", "TELEGRAM_"))]:
        monkeypatch.delenv(name)

    def run(*arguments, stdin="", expect=0):
        monkeypatch.setattr(sys, "argv", ["checkback", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode()), encoding="utf-8"))
        with pytest.raises(SystemExit) as ended:
            main()
        ran = Ran(ended.value.code or 0, *capfd.readouterr())
        assert ran.code == expect, ran.err
        return ran

    return run
