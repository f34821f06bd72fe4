"""The usual way to build this: Flask, Twilio's helpers, and a JSON session read and written whole."""

import json
import os

import redis
from flask import Flask, abort, request
from twilio.request_validator import RequestValidator
from twilio.rest import Client
from twilio.twiml.messaging_response import MessagingResponse

from instruments.catalog import builtin_wordings

WORDING = builtin_wordings("ndii")["en"]
OPTIONS = "\n".join(f"{number} {label}" for number, label in enumerate(WORDING.options, start=1))
QUESTIONS = [f"{n}/10 {item.text}\n{OPTIONS}" for n, item in enumerate(WORDING.items.values(), start=1)]

app = Flask(__name__)
store = redis.Redis.from_url(os.environ["CHECKBACK_REDIS_URL"])
validator = RequestValidator(os.environ["TWILIO_AUTH_TOKEN"])
twilio = Client(os.environ["TWILIO_ACCOUNT_SID"], os.environ["TWILIO_AUTH_TOKEN"])
twilio.api.base_url = os.environ["CHECKBACK_TWILIO_API_URL"]
replies_in_twiml = os.environ["BASELINE_REPLY"] == "twiml"


@app.get("/readyz")
def ready():
    return "ok"


@app.post("/webhooks/twilio")
def inbound():
    url = os.environ["CHECKBACK_PUBLIC_URL"] + request.path
    if not validator.validate(url, request.form, request.headers.get("X-Twilio-Signature", "")):
        abort(403)
    phone, option = request.form["From"], int(request.form["Body"])
    session = json.loads(store.get(phone) or '{"answers": []}')
    session["answers"].append(option)
    store.set(phone, json.dumps(session))
    answered = len(session["answers"])
    text = f"Saved: {WORDING.options[option - 1]}\n{QUESTIONS[answered] if answered < 10 else 'Thank you.'}"
    response = MessagingResponse()
    if replies_in_twiml:
        response.message(text)
    else:
        twilio.messages.create(to=phone, from_=os.environ["TWILIO_FROM"], body=text)
    return str(response), {"Content-Type": "text/xml"}
