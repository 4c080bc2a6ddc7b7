"""The page as a user works it. Every wait is for a state, never for a time."""

import base64
import json

from playwright.sync_api import expect

from app.examples import CALLABLE

PATIENCE_MS = 120_000  # a busy machine may have to compile a kernel first
MARKUP = '<img src=x onerror="document.title=1"><b>A & B</b>'

REQUEST = CALLABLE


def changed(request=REQUEST, **parts):
    return request | {name: request.get(name, {}) | fields for name, fields in parts.items()}


def clean_price(client, request):
    reply = client.post("/v1/price", json=request)
    assert reply.is_success, reply.text
    return f"{reply.json()['price']['clean']:,.3f}"


class Bench:
    def __init__(self, page, url):
        self.page, self.url, self.requests = page, url, []

    def link(self, request):
        return f"{self.url}/#request={base64.urlsafe_b64encode(json.dumps(request).encode()).decode().rstrip('=')}"

    def open(self, request=REQUEST):
        self.page.goto(self.link(request))
        self.settle()

    def settle(self):
        expect(self.page.locator("#figures")).to_be_attached()
        expect(self.page.locator(".panel[data-state=busy]")).to_have_count(0)

    def field(self, path):
        return self.page.locator(f'#request [name="{path}"]')

    def message(self, path):
        return self.page.locator(f'#request .message[data-field="{path}"]')

    def figure(self, name):
        return self.page.locator(f'[data-figure="{name}"]')

    def button(self, name, within="body"):
        return self.page.locator(within).get_by_role("button", name=name, exact=True)

    def expect_state(self, panel, state):
        expect(self.page.locator(f"#{panel}")).to_have_attribute("data-state", state)

    def sent_to(self, route):
        return [sent.post_data_json for sent in self.requests if sent.url == self.url + route and sent.post_data]

    def paste(self, text):
        self.button("JSON", "#bond").click()
        self.field("").fill(text)

    def request_shown(self):
        self.button("JSON", "#bond").click()
        shown = json.loads(self.field("").input_value())
        self.button("Form").click()
        return shown

    def copy(self, form):
        self.button(f"Copy {form}").click()
        expect(self.page.locator("#toast")).to_contain_text(form)
        return self.page.evaluate("navigator.clipboard.readText()")

    def drop(self, zone, name, text):
        script = "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d; }"
        files = self.page.evaluate_handle(script, [name, text])
        self.page.locator(".drop-zone", has_text=zone).dispatch_event("drop", {"dataTransfer": files})

    def expect_no_markup(self):
        assert self.page.locator("img[src=x]").count() == 0
        assert self.page.title() == "cbpricer"
