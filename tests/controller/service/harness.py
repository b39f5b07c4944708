"""The real service on a loopback port, in this process, with rounds run by the test."""

from concurrent.futures import ThreadPoolExecutor

import httpx

from controller.client import Client
from controller.service.lab import Lab
from controller.service.server import Address, serving
from controller.store.tokens import Caller

from ...support import eventually


class Service:
    def __init__(self, site, stack, address=None):
        self._stack, address = stack, address or Address()
        listener = stack.enter_context(address.bind())
        self.lab = stack.enter_context(Lab(site, None, None))
        stack.enter_context(serving(self.lab, address, listener))
        self.url = address.url(listener)
        self.tokens = {entity: self.lab.tokens.issue(Caller(entity)) for entity in (*site.entities, None)}
        self._http = stack.enter_context(httpx.Client(base_url=self.url, trust_env=False, timeout=30))

    def client(self, entity, **options):
        return self._stack.enter_context(Client(self.url, self.tokens[entity], **options))

    def send(self, method, path, token=None, **options):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return self._http.request(method, path, headers=headers | options.pop("headers", {}), **options)

    def round(self):
        self.lab.run_round()
        return self.lab.report

    def stop(self):
        self._stack.close()


def play(service, step):
    """One round, in which the agent acts once its bill is open."""
    with ThreadPoolExecutor() as pool:
        report = pool.submit(service.round)
        eventually(lambda: service.lab.till.open_invoice("a") or report.done())
        step()
        return report.result()
