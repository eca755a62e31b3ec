"""A subscriber with its own spool, run in a thread against a broker."""

import threading
from contextlib import closing, contextmanager

from cogenledger_collectors.mqtt.subscriber import Subscriber
from cogenledger_collectors.outbox import Outbox
from cogenledger_collectors.service import Service
from cogenledger_collectors.spool import Spool
from tests.collectors.mocks import FakeService, plan_for
from tests.support.processes import wait_for

NOW = 1748731311


class Session:
    """A subscriber whose readings stay in the spool."""

    def __init__(self, outbox, subscriber):
        self.spool, self.status = outbox.spool, subscriber.health[0].status

    def readings(self):
        batch = self.spool.peek(10**9)
        return batch.readings if batch else []

    def values(self):
        return [reading["value"] for reading in self.readings()]


@contextmanager
def subscribed(folder, broker, points, limit=10**9, connects=True, **keys):
    plan = plan_for(folder, {"url": broker.url, "timeout": "30 s", "points": points, **keys}).connections[0]
    with FakeService() as service, closing(Spool(folder, limit)) as spool, closing(Service(service.url, "t")) as client:
        service.answer = lambda readings: (503, {})
        outbox, stop = Outbox(spool, client), threading.Event()
        subscriber = Subscriber(plan, outbox, "identity")
        thread = threading.Thread(target=subscriber.run, args=(stop,))
        subscriptions = broker.count("Sending SUBACK") + len({point["topic"] for point in points.values()})
        thread.start()
        try:
            wait_for(lambda: not connects or broker.count("Sending SUBACK") >= subscriptions)
            yield Session(outbox, subscriber)
        finally:
            stop.set()
            thread.join()
