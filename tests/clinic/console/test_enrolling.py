import re

import pytest

from clinic.console.forms import LARGEST_FORM
from clinic.console.pages.roster import LARGEST_FILE
from flows import inputs
from tests.support.console import PATIENT, hidden_in, person, text_of

ENROL, ROSTER = "/studies/neck/enrol", "/studies/neck/roster"


async def enrolled(console):
    return [one.id async for one in console.clinic.store.participants("neck")]


async def test_faults_stand_beside_the_form_with_what_was_typed(console, nurse):
    reply = await nurse.submit(ENROL, id="P1", name='Jo "J" <b>', phone="12", timezone="CET")
    assert reply.status_code == 422 and reply.text.count('aria-invalid="true"') == 2
    assert 'value="Jo &#34;J&#34; &lt;b&gt;"' in reply.text
    assert "SMS needs a mobile number" in (await nurse.submit(ENROL, id="P1")).text
    assert "already held by" in (await nurse.submit(ENROL, id="P1", phone="312 987 6543")).text
    assert await enrolled(console) == [PATIENT]
    reply = await nurse.submit(ENROL, id="P1", phone="312 555 0001", extra_name="Age", extra_value="70")
    assert "P1 is enrolled" in reply.text and "Age 70" in text_of(reply)
    await console.world.bot.settle()
    assert "1/10" in console.world.received("+393125550001")[0].text


async def test_a_change_of_details_keeps_what_changed_while_the_form_was_open(console, nurse):
    form = await nurse.hidden(person("details"))
    form |= {name.removeprefix("was."): value for name, value in form.items()}
    await console.world.staff(PATIENT, inputs.Update(language="pl"))
    await nurse.post(person("details"), data=form | {"phone": "312 555 0002", "field.age": ""})
    after = await console.clinic.turns.load(console.world.ref(PATIENT))
    assert (after.participant.language, after.identity.address) == ("pl", "+393125550002")
    assert list(after.record.fields) == ["hospital_number"]


@pytest.mark.parametrize(
    ("language", "words"), [("pl", "do 18 stycznia 2027"), ("en", "until 18 January 2027")]
)
async def test_a_printed_invitation_links_the_patient_and_survives_a_reload(console, language, words):
    nurse = await console.signed_in("clinician")
    asked = await nurse.submit(ENROL, id="T1", channel="telegram", language=language)
    sheet = await nurse.post(asked.url, data=hidden_in(asked))
    assert words in text_of(sheet) and 'class="segno"' in sheet.text
    assert (await nurse.post(asked.url, data=hidden_in(asked))).status_code == 303
    token = re.search(r"https://t\.me/neck_clinic_bot\?start=([\w-]+)", sheet.text)[1]
    await console.world.patient_sends("telegram", "5001", token, "link")
    assert "1/10" in console.world.received("5001")[0].text


async def test_a_roster_is_previewed_mended_by_an_option_and_confirmed(console):
    nurse, database = await console.signed_in("clinician"), console.clinic.store.database
    data = "id;name;phone\nR1;Łucja Żółć;312 555 0001\nR2;Ewa Nowak;312 555 0002\n".encode("cp1250")
    first = await nurse.submit(ROSTER, files={"file": ("ward.csv", data)}, encoding="no-such")
    assert first.status_code == 422 and "--" not in text_of(first)
    preview = await nurse.post(
        ROSTER, data=hidden_in(first) | {"encoding": "cp1250"}, files={"file": ("", b"")}
    )
    assert "Łucja Żółć" in preview.text and "2 to enrol" in preview.text
    assert await enrolled(console) == []
    for key in await database.call("KEYS", "cb:tmp:*"):
        assert await database.call("MEMORY", "USAGE", key) < 300
    done = await nurse.post(ROSTER, data=hidden_in(preview), follow_redirects=True)
    assert "2 participants enrolled" in done.text and "Łucja Żółć" in done.text


async def test_one_fault_enrols_nobody_and_an_update_must_be_asked_for(console, nurse):
    file = {"file": ("ward.csv", f"id,phone\nR1,312 555 0001\n{PATIENT},312 555 0002\n".encode())}
    refused = await nurse.submit(ROSTER, files=file, step="confirm")
    assert "row 3" in refused.text and "“Update those already enrolled”" in refused.text
    assert await enrolled(console) == [PATIENT]
    assert (
        "1 participant enrolled, 1 updated"
        in (await nurse.submit(ROSTER, files=file, step="confirm", update="1")).text
    )


async def test_what_is_too_large_or_no_table_is_refused(console, nurse):
    assert (
        "larger than 10 MB"
        in (await nurse.submit(ROSTER, files={"file": ("a.csv", b"x" * (LARGEST_FILE + 1))})).text
    )
    assert (await nurse.submit(ROSTER, files={"file": ("a.pdf", b"%PDF-1.7\n")})).status_code == 422
    assert "Choose a file" in (await nurse.submit(ROSTER, filename="a.csv", content="é")).text
    assert (await nurse.submit(ENROL, name="x" * LARGEST_FORM)).status_code == 413

    async def without_a_length():
        yield b"x" * (LARGEST_FORM + 1)

    assert (await console.client().post("/sign-in", content=without_a_length())).status_code == 413
    broken = await nurse.post(
        ROSTER, content=b"x", headers={"Content-Type": "multipart/form-data; boundary=b"}
    )
    assert broken.status_code == 400
