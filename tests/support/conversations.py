"""A method's generators on a graph whose links come and go, with no agent."""

import random
from collections import deque

from meritmesh.methods.port import Port


class Wire:
    """`cut(name, peer, round)` says whether the unit goes without that neighbour's estimate in a round."""

    def __init__(self, name, graph, ports, cut, garble):
        self.name, self.graph, self.ports, self.cut, self.garble = name, graph, ports, cut, garble
        self.round = 0

    def send(self, peer, body):
        self.ports[peer].deliver(self.name, self.garble(body))

    def announce(self, round_number, body):
        self.round = round_number
        for peer in self.graph[self.name]:
            self.ports[peer].overhear(self.name, round_number, self.garble(body))

    def partners(self):
        return [peer for peer in self.graph[self.name] if not self.cut(self.name, peer, self.round)]


def converse(graph, program, root=None, cut=lambda *_: False, garble=lambda body: body):
    """Run `program(port)` at every unit, under the breadth-first tree from `root`. No letter may be left."""
    ports = {}
    order = [(root or next(iter(graph)), None)]
    for name, parent in order:
        if name not in ports:
            ports[name] = Port(name, parent, Wire(name, graph, ports, cut, garble))
            order += [(peer, name) for peer in graph[name]]
            if parent:
                ports[parent].children.append(name)
    running, results = deque((name, program(port)) for name, port in ports.items()), {}
    while running:
        name, steps = running.popleft()
        try:
            next(steps)
            running.append((name, steps))
        except StopIteration as stop:
            results[name] = stop.value
    assert not any(port.has_letter(peer) for name, port in ports.items() for peer in graph[name])
    return results


def one_sided_outages(share, until=10**6):
    return lambda name, peer, number: (
        number < until and random.Random(f"{name}{peer}{number}").random() < share
    )
