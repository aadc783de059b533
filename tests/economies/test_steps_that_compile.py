"""Each step here compiles whole, does what plain Mesa does, and is undone whole if it fails."""

import pytest
from against_plain import (
    assert_same,
    attempts,
    first_difference,
    load,
    picture,
    ran_compiled,
    why_not,
)
from town import town

STEPS = {
    "ints": """
        a, b = draw.randint(-9, 9), draw.choice([-4, -1, 3, 7])
        out += [a // b, a % b, a / b, a**2, b**-1, 2**abs(a), -a, ~a, a << 3, a >> 1, a & b, a ^ b]
        out += [divmod(a, b), True + (a > 0), round(a), int(a / 2), abs(a), bool(a), a * 10**12]
        self.k = self.k * -300 if abs(self.k) < 1e9 else 1
    """,
    "a list as the arguments": """
        people[0].pay(*draw.sample(people, 1), *[0.5]); Resident.pay(*draw.sample(people, 2), amount=1)
        out.append(Broke(*(x for x in (people[1], self.x))).lack); people[2].pay(people[3], *self.items[:1])
    """,
    "floats": """
        x, y = draw.uniform(-9, 9), draw.choice([-0.7, 0.1, 3.0])
        out += [x // y, x % y, abs(x) // 0.1, abs(x) ** y, round(x), round(x, 2), round(2.675, 2)]
        out += [math.floor(x), math.ceil(x), math.exp(x), math.log(abs(x), 2), math.tanh(x)]
        out += [math.sqrt(abs(x)), math.hypot(x, y), min(x, 0), max(0, y), x == 3, float("inf") > x]
        self.x = self.k if self.x > 5 else self.x + self.k
    """,
    "numpy's numbers": """
        x, k = self.array[2], self.counts[0, 1]
        out += [x + 1, 1 / x, k + 1, k / 2, k * 0.5, x > 1, ~(x > 1), round(x), round(x / 3, 2), -k]
        out += [np.sqrt(x), np.exp(self.x), np.maximum(self.k, x), np.clip(self.x, 0, 1), abs(k)]
        out += [np.float32(x) * 2, int(x), float(k), x // 2, k % 3, np.minimum(1, 2), x**2, k**2]
        self.x, people[0].wealth = x, k
        people[1].cash += x; people[1].cash *= 0.5
    """,
    "arrays": """
        self.array[draw.randrange(6)] += 0.5
        self.counts[1, -1] = 2.9 + self.steps
        self.array[:2] = self.array[2:4] * 2
        self.array *= 0.9
        self.counts[0] += 1
        out += [self.array.sum(), len(self.array), self.counts.shape, np.argsort(self.array)]
        out += [sum(v for v in self.array), np.mean([p.cash for p in people]), self.array.tolist()]
        self.array.sort()
    """,
    "sums": """
        out += [sum(p.cash * 1e9 for p in people), sum(p.wealth for p in people), sum([])]
        out += [sum([0.1, 1, 0.2, True, 1e16, 0.3]), sum([0.1, self.array[1], 0.2, 0.3], 0.7)]
        out += [statistics.mean(p.cash for p in people), math.fsum(p.cash for p in people)]
        out += [any(p.cash > 0.9 for p in people), all(p.wealth for p in people)]
    """,
    "lists": """
        items = self.items
        items.append(self.k); items.insert(1, self.steps); items.remove(1) if 1 in items else None
        items[0], items[-1] = items.pop(2), items.pop()
        items += [2.5, 2]; del items[1]; items[1:2] = [9, 8]; items.reverse()
        first, *rest, last = items
        out += [items[1:3], items[::-1], items.index(9), items.count(2), rest, [0] * 2 + items]
        self.same = items
        people[0].log.clear(); people[0].log.extend(k for k in range(3))
    """,
    "sorting": """
        self.items.sort(reverse=self.steps % 2 == 0)
        people.sort(key=lambda p: p.wealth % 3)
        out += [sorted(people, key=lambda p: (p.kind, -p.cash)), sorted(p.kind for p in people)]
        out += [sorted([0.0, -0.0, 1, -2.5, True]), sorted(people, key=operator.attrgetter("cash"))]
        out += [sorted(draw.choices(range(9), k=37), key=lambda v: v // 2, reverse=True)]
        for top in (1, 9, 2**30):
            many = [(draw.randrange(-top, top) / 3, k) for k in range(150 * self.steps)]
            out.append(sorted(many, key=lambda pair: pair[0], reverse=top == 9))
            out.append(sorted([*many, (-1e300, 0), (1e300, 0)], key=lambda pair: 1e12 + pair[0]))
        out += [max(people, key=lambda p: p.wealth % 3), min([], default=None), max(1, 2.0, 2)]
    """,
    "dicts": """
        table = self.table
        table["a"] += 1; table[self.steps] = table.pop("b", 0); table["b"] = 0.5
        table.setdefault((1, 2), []).append(self.steps)
        for p in people:
            p.owes[draw.choice(people)] = p.owes.get(p, 0) + 1
            self.groups[p.kind].append(p.wealth)
            self.tally[p.mood] += 1
        del table["a"]; table.update({"a": 3}, c=4)
        out += [list(table), {k: len(v) for k, v in self.groups.items()}, "a" in table, 1.0 in table]
        out += [Counter(p.kind for p in people).most_common(), dict(zip("ab", range(2))), {**table}]
    """,
    "sets": """
        for _ in range(9):
            self.seen.add(draw.randrange(99))
        self.seen.discard(min(self.seen))
        self.seen -= {16}
        out += [list(self.seen), self.seen & {3, 8}, len({p.kind for p in people}), 8 in self.seen]
        out += [self.seen.pop(), people[0] in set(people[1:]), self.k in {1, 7}, set(self.items)]
    """,
    "queues and heaps": """
        self.queue.append(self.queue.popleft() + 1); self.queue.rotate()
        for p in people:
            p.recent.append(p.cash)
            heapq.heappush(self.heap, (p.cash, next(self.ids), p))
        out += [heapq.heappop(self.heap), sum(people[0].recent), self.queue[-1], len(self.queue)]
        bisect.insort(self.items, 2); out.append(bisect.bisect(self.items, 3))
    """,
    "iterators": """
        out += [list(zip(people, self.items, strict=False)), list(enumerate(reversed(self.items), 1))]
        out += [list(itertools.pairwise(self.items)), list(itertools.accumulate(self.items))]
        out += [list(itertools.chain(self.items, [0.5])), list(itertools.combinations(range(3), 2))]
        out += [list(map(abs, filter(None, range(2, -3, -1)))), list(itertools.islice(people, 1, 6, 2))]
        out += [list(zip(*[(p.cash, p) for p in people])), list(zip(*self.heap))]
        pairs = iter(people)
        out += [[a.wealth + b.wealth for a, b in zip(pairs, pairs)], next(pairs, None)]
        out.append(next((p for p in people if p.cash > 0.5), None))
    """,
    "generators and closures": """
        def halves(values):
            for v in values:
                if v % 2:
                    yield [v]
                yield [v, v / 2]
        total, kept = 0, None
        def add(part):
            nonlocal total
            total += part[-1]
        for part in halves(self.items):
            kept = part if kept is None or len(part) < 2 else kept
            add([*part, [0, 1][1]])
        while (k := draw.randrange(5)) and total:
            total -= 1
        else:
            out += [total, kept, k, self.rule(people[1]), functools.partial(max, 3)(self.k)]
    """,
    "objects": """
        loan = Loan(self.x)
        loan.paid.append(Coin(self.steps))
        people[0].log.append(loan)
        p = draw.choice(people)
        p.friend, p.mood = people[0], Mood.ANGRY if p.cash > 0.5 else Mood(1)
        p.extra = getattr(p, "extra", 0) + hasattr(p, "extra")
        bid = Bid(p.worth, p)
        out += [loan < Loan(2.0), loan == Loan(1.5), bid.price, bid, p.mood.value, p.mood is Mood.CALM]
        out += [f"{p.kind}-{p.cash:.2f}", type(p).__name__, isinstance(p, Miser | Shop), RATE]
    """,
    "subclasses of built-in types": """
        offer = Offer(self.x, people[0]); offer.note = "late"; self.array[Grade.HIGH] += self.items[Grade.LOW]
        out += [[(grade.name, grade + 1) for grade in Grade], Grade.LOW < Grade(2), len(Grade)]
        out += [offer.note, offer.price, Offer(1, 2).note, offer._replace(price=2), offer == (1.5, 0)]
    """,
    "python's draws": """
        out += [draw.gauss(0, 1), draw.normalvariate(0, 1), draw.expovariate(2), draw.paretovariate(2)]
        out += [draw.betavariate(2, 3), draw.triangular(), draw.getrandbits(9), draw.randrange(2**40)]
        out += [draw.sample(people, 3), draw.sample(range(500), 7), draw.sample(range(60), 50)]
        out += [draw.choices(people, [p.cash for p in people], k=2), draw.randrange(3, 30, 4)]
        crowd = people * 200 + [0.5, None]; out += [draw.choice(crowd) for _ in range(500)]
        many = list(range(700)); draw.shuffle(many); draw.shuffle(people); out.append(many)
    """,
    "numpy's draws": """
        rng = self.rng
        out += [rng.random(), rng.normal(1, 2), rng.integers(7), rng.integers(-3, 2**40), rng.poisson(3)]
        out += [rng.uniform(1, 3), rng.exponential(), rng.lognormal(sigma=0.5), rng.beta(2, 0.5)]
        out += [rng.gamma(2), rng.pareto(2), rng.standard_normal(), rng.binomial(9, 0.3), rng.random(2)]
        out += [rng.choice(5, p=[0.2] * 5), rng.choice(people), rng.permutation(4), rng.integers(1)]
        rng.shuffle(self.items); rng.shuffle(self.array)
    """,
    "activations": """
        self.agents.shuffle_do("earn", 2, bonus=self.k)
        for stage in STAGES:
            self.agents.do(stage)
        self.agents_by_type[Resident].do(lambda a, by: a.earn(by), 0.5)
        out += [self.rich.map("earn"), self.agents_by_type[Miser].get(["wealth", "kind"])]
        out += [self.agents.get("cash", "default", 0), self.rich.agg("wealth", [min, max])]
    """,
    "agent sets": """
        some = self.agents.select(lambda a: a.unique_id % 3, at_most=0.5, agent_type=Resident)
        some.set("big", self.steps)
        out += [len(some), list(some.shuffle()), some.sort("cash").get("wealth"), people[1] in some]
        out += [self.rich.groupby("kind").agg("wealth", sum), self.rich.groupby("kind").count()]
        self.rich.add(people[0]); self.rich.discard(people[7]); self.rich.shuffle(inplace=True)
        self.last = self.rich.select(lambda a: a.cash > 0.2)
        self.last.add(people[2])
        out += [list(self.agents)[2], len(mesa.agent.AgentSet(people + people, random=draw))]
    """,
    "births and deaths": """
        born = Miser.create_agents(self, 2, [1, 2.5])
        people.extend(born); Shop(self).remove()
        def act(a):
            if a.unique_id % 5 == self.steps:
                a.remove(); a.remove()
            else:
                draw.choice(self.agents).earn()
                out.append(self.agents[-1]); out.append(Shop(self) if a.unique_id == 3 else None)
        self.agents.shuffle_do(act)
        out += [len(self.agents), [p.wealth for p in people], list(self.agents_by_type[Miser])]
        self.rich = None
    """,
    "cells": """
        for p in people[:6]:
            near = p.cell.get_neighborhood(p.unique_id % 3 + 1, include_center=p.cash > 0.5)
            out += [[cell.coordinate for cell in near], len(list(near.agents)), p.cell in near]
            p.move_to(near.select(lambda cell: cell.food > 0.2).select_random_cell())
            p.cell.food *= 0.5
            p.move_relative((0, 1))
        people[7].cell = self.grid.select_random_empty_cell()
        self.grid.food.data[:] += 0.1
        out += [len(self.grid.empties), self.grid[1, 2].agents, self.grid.width]
    """,
    "except clauses": """
        for p in people:
            try:
                p.cash /= p.wealth % 3
                p.log.append(self.table[p.kind])
            except KeyError as error:
                continue
            except (ZeroDivisionError, ValueError):
                p.cash = 0.5
            else:
                p.wealth += 1
            finally:
                p.big += 1
        for k in range(4):
            try:
                out.append(draw.choice(people[:k]))
                raise ValueError(f"no {k}")
            except IndexError:
                out.append(None)
            except:
                out.append(k)
    """,
    "globals and classes' attributes": """
        global RATE
        from math import sqrt
        RATE, Resident.thrift = RATE + 1, Resident.thrift * 0.9
        out += [sqrt(RATE), people[1].thrift, Miser.thrift]
    """,
    "stored methods and keywords": """
        out += [self.hand[0](), self.hand[2](9), self.hand[3]("a"), self.hand[4](), draw.random()]
        self.hand[1](self.steps); self.hand[5](**self.hand[6])
        people[0].friend = people[1].earn; people[0].friend(2)
        out += [heapq.nlargest(2, people, key=lambda p: p.cash), copy.copy(self.items)]
    """,
    "the standard library's helpers": """
        def depth(k):
            return k and 1 + depth(k - 1)
        with self.stage(2) as doubled:
            out += [self.k, doubled, depth(2 * self.steps - 3 if self.steps > 1 else 0)]
        out += [dataclasses.replace(Loan(1.0), term=2), self.hand[7](3), Grade(1), list(Mood)]
        for size in range(1, 60):
            values = [draw.uniform(-1, 9) for _ in range(size)]
            out += [statistics.mean(values), statistics.mean(map(int, values))]
        out += [statistics.mean([1, 2.0]), statistics.mean([1e30, 1, -1e30]), statistics.mean([0])]
        for p in people:
            try:
                if p.cash < 0.5:
                    raise Broke(p, 1 - p.cash)
            except Broke as error:
                out += [error.lack, str(error)]
    """,
    "numpy's choices": """
        rng, chances = self.rng, np.array([0.5, 0.0, 0.25, 0.25])
        for _ in range(20):
            out += [rng.choice(7), rng.choice(4, p=chances), rng.choice(self.array), rng.choice(1)]
            out += [rng.choice(chances, p=[0.1, 0.2, 0.3, 0.4]), rng.choice(4, 2, False, chances)]
            out += [rng.standard_t(3), rng.chisquare(2), rng.laplace(), rng.logistic(1, 2)]
            out += [rng.gumbel(), rng.weibull(1.5), rng.geometric(0.2), rng.choice(3, 2, replace=False)]
            few = rng.integers(-2, 2, 5)
            out += [few.max(), np.argmax(few), (few / 2).min(), np.argmin(few * 0.5), np.max(self.items)]
    """,
    "graphs": """
        graph = self.graph
        graph.add_edge(self.steps, 9, weight=1.0); graph.remove_edge(*draw.choice(list(graph.edges)))
        graph.nodes[1]["x"] = self.steps
        out += [(a, b, data.get("weight")) for a, b, data in graph.edges(data=True)]
        out += [7 in graph[0], graph.degree(1), graph.has_edge(1, 2), nx.number_of_isolates(graph)]
    """,
    "numpy on lists": """
        for size in range(1, 140, 3):
            out.append(np.mean(draw.choices([0.1, 1e9, 3, 0.7], k=size)))
            out.append(np.sum([draw.random() for _ in range(size - 1)]))
            out += [np.exp(x := draw.uniform(0, 5)), np.log(x), np.tanh(x)]
        out += [np.sum([-0.0] * 9), np.sum(self.items), self.rng.random(99)[::-2].mean()]
        out += [np.array([1, 2.5][: self.steps % 2 + 1]), np.array(self.items[:0]), np.log(1.0)]
        out += [np.array(self.items, dtype=float), np.sort(self.items, kind="stable")]
        np.cumsum(self.array, None, None, self.array); self.counts.clip(1, 9, self.counts)
    """,
    "deletions from dicts": """
        table = people[0].owes
        for k in range(400):
            table[k + 99 * self.steps] = k
        for _ in range(150):
            table.pop(draw.randrange(700), None)
        for key in list(table)[:-200:-1]:
            del table[key]
        table[5] = table.pop(next(iter(table))); table.popitem(); del table[next(iter(table))]
    """,
    "cells' own lists": """
        draw.shuffle(people[0].cell.neighborhood.cells)
        out += [people[0].cell.neighborhood.select_random_cell(), self.net[1].neighborhood.cells[0]]
        out += [list(self.graph.neighbors(draw.randrange(5))), self.graph.degree[1]]
    """,
}


@pytest.mark.parametrize("body", STEPS.values(), ids=STEPS)
def test_a_step_does_what_mesa_does_or_nothing(body):
    plain, model = (load(town(body), plain=flag).Model(rng=1) for flag in (True, False))
    for steps in (1, 3):
        for _ in range(steps):
            plain.step()
        model.advance(steps)
        assert_same(plain, model)
    assert ran_compiled(model), why_not(model)

    model.fail = True
    before = picture(model)
    assert attempts(model)[0].repeat((model,), 1) == 0
    assert first_difference(before, picture(model)) is None
    assert model.people[1].thrift == plain.people[1].thrift
    model.fail = False
    plain.step(), model.advance(1)
    assert_same(plain, model)
