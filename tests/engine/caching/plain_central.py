"""The policy `central` as docs/paid-fills.md states it, with sets and sorting."""


class Central:
    def __init__(
        self,
        links,
        home,
        size,
        storage,
        memory,
        own_weight=0.1,
        size_exponent=0.5,
        prefetch=1,
        threshold=0.3,
        caution=1.3,
    ):
        vars(self).update(locals())
        self.cells, self.seen = range(len(storage)), []
        self.held = [set() for _ in storage]

    def count(self, now, cell=None, file=None):
        """Every past request, with its weight halved for each `memory` slots of its age."""
        return sum(0.5 ** ((now - t) / self.memory) for t, c, f in self.seen if cell in (None, c) and file in (None, f))

    def value(self, now, cell, file):
        counts = self.count(now, file=file) / len(self.cells) + self.own_weight * self.count(now, cell, file)
        return counts / self.size[file] ** self.size_exponent

    def request(self, now, user, file):
        """The changes that a request causes: (cell, file, action)."""
        if not self.links[user]:
            return []
        home, changes = self.home[user], []
        self.seen.append((now, home, file))
        if not any(file in self.held[cell] for cell in self.links[user]):
            changes += self.offer(now, home, file, self.value(now, home, file), "store")
        for cell in [*self.cells[home + 1 :], *self.cells[:home]] if self.prefetch else ():
            expected = self.count(now, file=file) * self.count(now, cell) / self.count(now)
            if file not in self.held[cell] and expected >= self.threshold:
                changes += self.offer(now, cell, file, self.value(now, cell, file) / self.caution, "prefetch")
        return changes

    def offer(self, now, cell, file, value, action):
        kept = self.ranking(now, cell)
        while kept and sum(self.size[f] for f in [*kept, file]) > self.storage[cell]:
            if self.value(now, cell, kept.pop()) >= value:
                return []
        if self.size[file] > self.storage[cell]:
            return []
        dropped, self.held[cell] = self.held[cell] - set(kept), {*kept, file}
        return [*((cell, f, "drop") for f in dropped), (cell, file, action)]

    def ranking(self, now, cell):
        return sorted(self.held[cell], key=lambda file: (-self.value(now, cell, file), file))
