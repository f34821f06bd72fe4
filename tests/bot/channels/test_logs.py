import json
import logging

import pytest
import structlog

from bot.logs import configure_logging, scrub

TOKEN = "123456789:" + "Ab-_9" * 7


@pytest.fixture(autouse=True)
def restore_logging():
    root = logging.getLogger()
    handlers, level, config = root.handlers[:], root.level, structlog.get_config()
    yield
    root.handlers, root.level = handlers, level
    logging.captureWarnings(False)
    structlog.configure(**config)


@pytest.mark.parametrize(
    ("text", "scrubbed"),
    [
        ("POST https://api.example.org/bot42:short/getMe", "POST https://api.example.org/bot[token]/getMe"),
        (f"The token `{TOKEN}` was rejected", "The token `[token]` was rejected"),
        ("redis://:p@ss@db:6379/0", "redis://:[password]@db:6379/0"),
        ("smtps://a@b.org:secret@mail", "smtps://a@b.org:[password]@mail"),
        ("unix:///run/r.sock?password=x&db=1", "unix:///run/r.sock?password=[secret]&db=1"),
        ("to +39 333 123-4567.", "to [phone]."),
        ("?To=%2B15005550006&Page=1", "?To=[phone]&Page=1"),
        ("chat 7001002003 or (500) 555-0006", "chat [phone] or [phone]"),
    ],
)
def test_secrets_and_numbers_are_taken_out(text, scrubbed):
    assert scrub(text) == scrubbed


@pytest.mark.parametrize(
    "text",
    ["2027-01-04T10:15:00.123456+01:00", "http://127.0.0.1:8000/", "SM0123456789012", "1799999999000-0"],
)
def test_times_hosts_and_ids_are_left(text):
    assert scrub(text) == text


@pytest.mark.parametrize("format", ["text", "json", None])
def test_nothing_private_reaches_standard_error(capsys, format):
    configure_logging(format)
    configure_logging(format)
    answer = "my wound" + " hurts"
    try:
        raise ValueError(f"{TOKEN} to " + "+39333" + "1234567", len(answer))
    except ValueError:
        structlog.get_logger("ours").exception("send_failed", nested={"to": ["+393331234567"]}, tries=3)
        logging.getLogger("uvicorn.error").exception("failed for %s", "+393331234567")
    logging.getLogger("httpx").info("chatter")
    out, err = capsys.readouterr()
    assert out == ""
    assert err.count("ValueError: ('[token] to [phone]'") == 2
    assert not any(private in err for private in (TOKEN, "3331234567", answer, "chatter"))
    if format != "text":
        first, second = map(json.loads, err.splitlines())
        assert (first["event"], first["tries"], second["level"]) == ("send_failed", 3, "error")
