"""Two participants on one phone, for the tests of sharing."""

from bot.channels.base import DeliveryReport, Inbound
from flows.loading import build_protocol
from flows.study import Study
from tests.support.item_kinds import kinds_protocol
from tests.support.studies import make_protocol, study_keys

PHONE = "+393123456789"


SHORT = {"instruments": ["vas"]}


async def couple(world, **second):
    await world.enrol("P1", PHONE, name="Mrs Anna Rossi")
    await world.enrol("P2", PHONE, name="Rossi, Mario", shares_phone=True, **second)


async def answers(world, participant, study=None):
    responses = (await world.participant(participant, study)).responses.values()
    return [answer.value for response in responses for answer in response.answers.values()]


async def report(world, number, failure=None, **how):
    """About the nth message that was sent."""
    await world.bot.reception.receive_report(
        DeliveryReport(
            channel="sms", address=PHONE, provider_id=f"simulated-{number}", failure=failure, **how
        )
    )
    await world.bot.settle()


async def arrives(world, text, **how):
    now = world.clock()
    how = {"id": f"{now} {text}", "kind": "text"} | how
    await world.bot.reception.receive(Inbound(channel="sms", address=PHONE, text=text, arrived_at=now, **how))
    await world.bot.settle()


def asking_consent():
    keys = study_keys(remind=["1d"], **SHORT)
    del keys["consent"]
    return build_protocol(Study.model_validate(keys))


def asking_who_helps():
    wording = {"language": "en", "items": {"who": {"text": "Who helps you at home?"}}}
    items = [{"id": "who", "kind": "text"}]
    return kinds_protocol({"id": "own", "name": "Own", "items": items, "wordings": [wording]})


async def written(world, participant):
    return list((await world.clinic.turns.load(world.ref(participant))).identity.texts.values())


async def kept(world, participant, study=None):
    return list((await world.clinic.turns.load(world.ref(participant, study))).identity.inbox.values())


def one_visit(**keys):
    return make_protocol(visits=[{"id": "only", "instruments": ["vas"]}], **keys)
