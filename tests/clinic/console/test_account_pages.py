import re

from clinic.access import authenticate_token, create_user, users
from tests.support.console import PASSWORD


def secret_in(reply):
    return re.search(r'class="secret">(.*?)<', reply.text)[1]


async def test_a_new_colleague_sets_a_password_by_a_link_that_works_once(console):
    admin, colleague = await console.signed_in("admin"), console.client()
    link = secret_in(await admin.submit("/accounts", name="jo", role="clinician", studies=["knee"]))
    assert "too short" in (await colleague.submit(link, password="short", again="short")).text
    assert "Knee follow-up" in (await colleague.submit(link, password=PASSWORD, again=PASSWORD)).text
    assert (await console.client().get(link)).status_code == 410
    assert ("user:admin", "created account as clinician of knee", "account jo") in await console.journal()


async def test_changes_to_an_account_reach_its_open_session(console):
    admin, nurse = await console.signed_in("admin"), await console.signed_in("clinician")
    url = "/account?name=clinician"
    await admin.submit(url, do="access", role="analyst", all_studies="1")
    assert (await nurse.get("/studies/neck/enrol")).status_code == 403
    await admin.submit(url, do="disable")
    await admin.submit(url, do="enable")
    assert (await nurse.get("/")).status_code == 303
    assert (await nurse.sign_in("clinician")).status_code == 200
    first, second = [secret_in(await admin.submit(url, do="reset")) for _ in range(2)]
    assert [(await nurse.get(one)).status_code for one in ("/", first, second)] == [303, 410, 200]


async def test_a_token_is_shown_once_and_can_be_revoked(console):
    admin, url = await console.signed_in("admin"), "/account?name=admin"
    secret = secret_in(await admin.submit(url, do="token", label="Warehouse"))
    assert (await authenticate_token(console.clinic, secret)).name == "admin"
    assert secret not in (await admin.get(url)).text
    await admin.submit(url, do="revoke")
    assert await authenticate_token(console.clinic, secret) is None


async def test_an_admin_cannot_lock_themselves_out(console):
    admin = await console.signed_in("admin")
    assert "Another admin must" in (await admin.submit("/account?name=admin", do="disable")).text
    assert (await admin.get("/accounts")).status_code == 200


async def test_an_admin_of_one_study_cannot_reach_further_through_accounts(console):
    admin = await console.signed_in("admin", ["knee"])
    await create_user(console.clinic, "chief", "admin")
    await create_user(console.clinic, "local", "analyst", ["knee"])
    assert "chief" not in (await admin.get("/accounts")).text
    for wish in ("reset", "token", "disable"):
        assert (await admin.submit("/account?name=chief", "/accounts", do=wish)).status_code == 404
    for reach in ({"all_studies": "1"}, {"studies": ["knee", "neck"]}):
        assert (await admin.submit("/accounts", name="new", role="admin", **reach)).status_code == 403
        assert (
            await admin.submit("/account?name=local", do="access", role="admin", **reach)
        ).status_code == 403
    assert (await users.require_user(console.clinic, "local")).studies == ("knee",)
