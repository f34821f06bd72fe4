import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clinic.settings import VARIABLES, load_settings
from instruments.errors import InputError

GUIDE = Path(__file__).parents[2] / "docs" / "going-live.md"
TWILIO = "TWILIO_ACCOUNT_SID=AC1\nTWILIO_AUTH_TOKEN=hunter2\nTWILIO_FROM=+1 (500) 555-0006\n"
TELEGRAM = "TELEGRAM_BOT_TOKEN=1:hunter2\n"


@pytest.fixture(autouse=True)
def clean_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith(("CHECKBACK_", "TWILIO_", "TELEGRAM_")):
            monkeypatch.delenv(name)


def load(text, encoding="utf-8"):
    Path(".env").write_bytes(text.encode(encoding))
    return load_settings()


def test_nothing_set_means_no_channel_and_the_embedded_store():
    settings = load_settings()
    assert (settings.twilio(), settings.telegram(), settings.redis_url) == (None, None, None)
    assert (settings.data, settings.sms_rate, settings.telegram_rate) == (Path("checkback-data"), 10, 25)


def test_the_environment_wins_unless_it_is_empty(monkeypatch):
    monkeypatch.setenv("CHECKBACK_SMS_RATE", "0")
    monkeypatch.setenv("CHECKBACK_TELEGRAM_RATE", " ")
    settings = load("CHECKBACK_SMS_RATE=5\nCHECKBACK_TELEGRAM_RATE=0,5\nCHECKBACK_REDIS_URL= # none\n")
    assert (settings.sms_rate, settings.telegram_rate, settings.redis_url) == (0, 0.5, None)


def test_channels_get_tidy_settings_and_show_no_secret():
    settings = load(
        f"{TWILIO}{TELEGRAM}CHECKBACK_PUBLIC_URL=HTTPS://example.org/cb/\nTELEGRAM_BOT_USERNAME=@neck_bot\n"
        "CHECKBACK_REDIS_URL=redis+cluster://:hunter2@db:7000\nCHECKBACK_LOG_FORMAT=JSON\n"
    )
    twilio, telegram = settings.twilio(), settings.telegram()
    assert (twilio.from_number, twilio.public_url) == ("+15005550006", "https://example.org/cb")
    assert (telegram.username, settings.log_format) == ("neck_bot", "json")
    assert "hunter2" not in f"{settings!r} {settings} {twilio} {telegram}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    "line",
    [
        "CHECKBACK_METRICS_TOKEN=a${HOME}#é  \r\n",
        "export CHECKBACK_METRICS_TOKEN = 'a${HOME}#é' # note",
        '\n  checkback_metrics_token="a${HOME}#é"\r',
        "CHECKBACK_METRICS_TOKEN=“a${HOME}#é” # it’s curly\n",
        'CHECKBACK_METRICS_TOKEN="a${HOME}#é”\n',
        "CHECKBACK_METRICS_TOKEN=«\u00a0a${HOME}#é\u00a0»\n",
        "\u200bCHECKBACK_METRICS_TOKEN=\u00a0a${HOME}#é\u200e\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(line, encoding):
    assert load(line, encoding).metrics_token == "a${HOME}#é"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("hunter2", "not a setting"),
        ("TWILIO_AUTH_TOKEN: hunter2", "NAME=value"),
        ('TWILIO_AUTH_TOKEN="hunter2', "close any quote"),
        ("TWILIO_AUTH_TOKEN=hunter2", "without TWILIO_ACCOUNT_SID"),
        ("TWILIO_ACCOUNT_SID=AC1", "without TWILIO_FROM or TWILIO_MESSAGING_SERVICE_SID"),
        ("TWILIO_ACCOUNT_SID=hunter2", "starts with AC"),
        ("TWILIO_FROM=5005550006", "country code"),
        ("TELEGRAM_BOT_TOKEN=hunter2", "BotFather"),
        ("TELEGRAM_WEBHOOK_SECRET=hunter2!", "1 to 256"),
        ("CHECKBACK_PUBLIC_URL=example.org", "https://"),
        ("CHECKBACK_PUBLIC_URL=https://a:hunter2@example.org", "no user"),
        ("CHECKBACK_PUBLIC_URL=https://example.org/webhooks/twilio", "before /webhooks"),
        ("CHECKBACK_REDIS_URL=redis://:hunter2/x@db", "percent-encode"),
        ("CHECKBACK_SMTP_URL=https://a:hunter2@mail", "smtp+starttls://"),
        ("CHECKBACK_SMS_RATE=-1", "0 or more"),
        ("CHECKBACK_SMS_RATE=nan", "0 or more"),
        ("CHECKBACK_SMS_RATE=1,000", "0 or more"),
        ("CHECKBACK_BACKUP_EVERY_HOURS=0", "greater than 0"),
        ("CHECKBACK_BACKUP_KEEP=hunter2", "integer"),
        ("CHECKBACK_LOG_FORMAT=xml", "'text' or 'json'"),
        (r'CHECKBACK_DATA="C:\new"', "single quotes"),
    ],
)
def test_a_fault_names_its_line_and_mend_but_not_its_value(line, words):
    with pytest.raises(InputError) as raised:
        load(f"# Settings\n\n{line}\n")
    assert any(fault.startswith(".env, line 3: ") and words in fault for fault in raised.value.faults)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("TELEGRAM_TOKEN", "TELEGRAM_BOT_TOKEN"),
        ("TWILLIO_AUTH_TOKEN", "TWILIO_AUTH_TOKEN"),
        ("TWILIO_PHONE_NUMBER", "TWILIO_FROM"),
        ("REDIS_URL", "CHECKBACK_REDIS_URL"),
        ("CHEKBACK_DATA", "CHECKBACK_DATA"),
        ("CHECKBACK_DATA_DIR", "CHECKBACK_DATA"),
        ("TWILIO_REGION", None),
        ("POSTGRES_PASSWORD", None),
    ],
)
def test_a_near_miss_draws_a_warning(caplog, name, meant):
    load(f"{name}=hunter2\n")
    expected = f".env, line 1: {name} is not a setting, and is ignored. Did you mean {meant}?"
    assert caplog.messages == ([expected] if meant else [])


def test_a_setting_given_twice_takes_the_later_value_and_warns(caplog):
    assert load("CHECKBACK_SMS_RATE=1\nCHECKBACK_SMS_RATE=2\n").sms_rate == 2
    assert "line 2: CHECKBACK_SMS_RATE replaces" in caplog.text


def test_only_serving_a_webhook_needs_the_public_url():
    load(TELEGRAM).require_public_url()
    for text in (TWILIO, TELEGRAM + "TELEGRAM_WEBHOOK_SECRET=s\n"):
        load(text + "CHECKBACK_PUBLIC_URL=https://example.org").require_public_url()
        settings = load(text)
        with pytest.raises(InputError, match="CHECKBACK_PUBLIC_URL"):
            settings.require_public_url()


@given(st.sampled_from(list(VARIABLES)), st.sampled_from(["", "https://", "redis://[", "~"]), st.text())
def test_any_value_loads_or_is_refused_by_line(name, start, rest):
    try:
        load(f"{name}={start}{rest}")
    except InputError as error:
        assert all(fault.startswith(".env, line ") for fault in error.faults)


def test_the_guide_lists_every_setting():
    guide = GUIDE.read_text(encoding="utf-8")
    assert [name for name in VARIABLES if f"| `{name}` |" not in guide] == []
