"""docs/background/model.md in plain Python, one request at a time. It shares no code with the package."""

import math
from dataclasses import dataclass
from itertools import pairwise


@dataclass(eq=False)
class Request:
    slot: int
    k: int
    lifetime: int
    patience: int
    balk_draw: float
    demand: list[float]
    price: float
    fee: float
    started: int = -1
    work: float = 0.0
    rate: float = 1.0
    paid: float = 0.0


def ratio(admitted, confirmed):
    return [a / c if c else 1.0 for a, c in zip(admitted, confirmed, strict=True)]


def priority(csar):
    return all(low <= high for low, high in pairwise(csar))


def fairness(csar, weights):
    gaps = [(high - low) / w for (low, high), w in zip(pairwise(csar), weights, strict=True)]
    if not priority(csar) or not any(csar):
        return 0.0
    return sum(gaps) ** 2 / (len(gaps) * sum(gap**2 for gap in gaps)) if any(gaps) else 1.0


def fits(scenario, demand, idle):
    return all(d <= i + 1e-9 * c for d, i, c in zip(demand, idle, scenario.capacity, strict=True))


class Network:
    def __init__(self, scenario, requests, preemption):
        self.scenario, self.requests, self.preemption = scenario, requests, preemption
        self.slices = scenario.slices
        self.queues = [[] for _ in self.slices]
        self.admitted, self.confirmed = [0] * len(self.slices), [0] * len(self.slices)
        self.ongoing = []
        self.slot = 0
        self.open()

    def idle(self, ongoing):
        return [
            capacity - math.fsum(r.rate * r.demand[n] for r in ongoing)
            for n, capacity in enumerate(self.scenario.capacity)
        ]

    def observe(self):
        return {
            "queue_lengths": [len(queue) for queue in self.queues],
            "available_resources": self.idle(self.ongoing),
            "initial_csar": ratio(self.admitted, self.confirmed),
        }

    def window(self):
        def rows(value, nobody=0):
            size = self.scenario.window
            return [[value(r) for r in queue[:size]] + [nobody] * (size - len(queue)) for queue in self.queues]

        return {
            "waiting_demand": rows(lambda r: r.demand, [0] * self.scenario.n_resources),
            "waiting_price": rows(lambda r: r.price),
            "waiting_fee": rows(lambda r: r.fee),
            "waiting_lifetime": rows(
                lambda r: r.lifetime if self.slices[r.k].announced else self.slices[r.k].lifetime.mean
            ),
            "waiting_time": rows(lambda r: self.slot - r.slot),
        }

    def open(self):
        self.ongoing = [r for r in self.ongoing if r.started + r.lifetime > self.slot and r.work > 1e-9]
        for r in self.ongoing:
            r.rate = r.work / (r.started + r.lifetime - self.slot) if self.slices[r.k].elastic else 1.0
        self.counts = {
            name: [0] * len(self.slices)
            for name in ("arrivals", "balked", "reneged", "rejected", "admitted", "preempted")
        }
        for k, queue in enumerate(self.queues):
            self.queues[k] = [r for r in queue if self.slot < r.slot + r.patience]
            self.counts["reneged"][k] = len(queue) - len(self.queues[k])
            self.confirmed[k] += self.counts["reneged"][k]
        for r in (r for r in self.requests if r.slot == self.slot):
            self.counts["arrivals"][r.k] += 1
            could_fit = fits(self.scenario, r.demand, self.scenario.capacity)
            has_room = len(self.queues[r.k]) != self.slices[r.k].queue_limit
            if could_fit and has_room and r.balk_draw < math.exp(-self.slices[r.k].balking * len(self.queues[r.k])):
                self.queues[r.k].append(r)
            else:
                self.counts["balked"][r.k] += 1
                self.confirmed[r.k] += 1

    def make_room(self, k, demand):
        penalty = 0.0
        if self.preemption and fits(self.scenario, demand, self.idle([r for r in self.ongoing if r.k >= k])):
            while not fits(self.scenario, demand, self.idle(self.ongoing)):
                lowest = min(r.k for r in self.ongoing)
                victim = self.ongoing.pop(max(i for i, r in enumerate(self.ongoing) if r.k == lowest))
                self.counts["preempted"][lowest] += 1
                penalty += self.scenario.penalty_ratio * victim.paid
        return penalty

    def share(self):
        elastic = [r.k for r in self.ongoing if self.slices[r.k].elastic]
        if elastic:
            sharers = [r for r in self.ongoing if r.k == max(elastic)]
            demands = map(math.fsum, zip(*(r.demand for r in sharers), strict=True))
            pairs = zip(self.idle(self.ongoing), demands, strict=True)
            extra = min((max(idle, 0) / demand for idle, demand in pairs if demand), default=math.inf)
            for r in sharers:
                r.rate = min(r.rate + extra, r.work)

    def step(self, action):
        profit = 0.0
        for k in reversed(range(len(self.slices))):
            choosing = isinstance(action[k], list)
            queue = self.queues[k]
            verdicts = list(zip(queue, action[k], strict=False)) if choosing else []
            for request in (r for r, verdict in verdicts if verdict == 2):
                queue.remove(request)
                self.counts["rejected"][k] += 1
                self.confirmed[k] += 1
            for request in [r for r, verdict in verdicts if verdict == 1] if choosing else queue[: action[k]]:
                profit -= self.make_room(k, request.demand)
                if not fits(self.scenario, request.demand, self.idle(self.ongoing)):
                    if choosing:
                        continue
                    break
                queue.remove(request)
                request.started, request.work = self.slot, request.lifetime
                request.paid = request.fee
                profit += request.paid
                self.ongoing.append(request)
                self.counts["admitted"][k] += 1
                self.admitted[k] += 1
                self.confirmed[k] += 1
        self.share()
        for r in self.ongoing:
            r.work -= r.rate
            r.paid += r.price * r.rate
            profit += r.price * r.rate
        csar = ratio(self.admitted, self.confirmed)
        info = self.counts | {
            "waiting": [len(queue) for queue in self.queues],
            "in_service": [sum(r.k == k for r in self.ongoing) for k in range(len(self.slices))],
            "csar": csar,
            "priority": priority(csar),
            "fairness": fairness(csar, self.scenario.gap_weights),
            "utilization": [1 - i / c for i, c in zip(self.idle(self.ongoing), self.scenario.capacity, strict=True)],
            "profit": profit,
        }
        self.slot += 1
        self.open()
        return info


class Psaccf:
    """One slot of Algorithm 1, with the sets and sorts that the paper describes."""

    def __init__(self, scenario, obs, info, epsilon, phi):
        self.scenario, self.weights, self.epsilon, self.phi = scenario, scenario.gap_weights, epsilon, phi
        self.queue, self.idle = obs["queue_lengths"].tolist(), obs["available_resources"].tolist()
        self.admitted, self.confirmed = info["admitted_total"].tolist(), info["confirmed_total"].tolist()
        self.action = [0] * scenario.n_slices
        self.shown = info.get("waiting_demand")
        for k in filter(lambda k: scenario.differs[k], range(scenario.n_slices)):
            self.queue[k] = min(self.queue[k], scenario.window)

    def head(self, k):
        return self.shown[k][self.action[k]] if self.scenario.differs[k] else self.scenario.demand[k]

    @property
    def csar(self):
        return ratio(self.admitted, self.confirmed)

    def eligible(self):
        return [k for k in range(len(self.queue)) if self.queue[k] and fits(self.scenario, self.head(k), self.idle)]

    def efficiency(self, k):
        used = [(d, i) for d, i in zip(self.head(k), self.idle, strict=True) if d]
        dominant = max(used, key=lambda pair: pair[0] / pair[1])[0]
        return (1 - self.csar[k]) / (1 + self.confirmed[k]) / dominant

    def admit_best(self, candidates, key):
        if candidates:
            k = max(candidates, key=lambda k: (key(k), k))
            self.idle = [i - d for i, d in zip(self.idle, self.head(k), strict=True)]
            self.queue[k] -= 1
            for counts in (self.action, self.admitted, self.confirmed):
                counts[k] += 1
        return bool(candidates)

    def distances(self):
        csar, span = self.csar, self.epsilon * sum(self.weights)
        above = [self.epsilon * sum(reversed(self.weights[k:])) for k in range(len(csar))]
        if csar[-1] - csar[0] > span:
            targets = [csar[-1] - drop for drop in above]
        elif csar[0] + span <= 1:
            targets = [csar[0] + self.epsilon * sum(self.weights[:k]) for k in range(len(csar))]
        else:
            targets = [max(1 - drop, 0) for drop in above]
        return [target - value for target, value in zip(targets, csar, strict=True)]

    def decide(self):
        while self.admit_best([k for k in self.eligible() if self.csar[k] < max(self.csar[: k + 1])], self.efficiency):
            pass
        admitting = priority(self.csar)
        while admitting:
            while fairness(self.csar, self.weights) >= self.phi - 1e-12 and self.admit_best(self.eligible(), int):
                pass
            behind = [k for k in self.eligible() if self.distances()[k] > 0]
            admitting = self.admit_best(behind, lambda k: (self.distances()[k], self.efficiency(k)))
        return self.action
