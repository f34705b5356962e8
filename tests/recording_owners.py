"""A recording's section of owners, read as docs/recording-format.md describes it."""
import collections
import itertools

from recording_format import Bits, signed


def series(bits, heads, count):
    if not count:
        return []
    code, base = heads[0](), heads[1](0)

    def distance():
        length, low = 0, (code - 1) // 2
        while not bits.take(1):
            length += 1
        number = (length and 1 << length - 1 | bits.take(length - 1)) << low | bits.take(low)
        return number if code % 2 else signed(number)

    return [base + (code and distance()) for _ in range(count)]


def places(skips):
    return [end - 1 for end in itertools.accumulate(skip + 1 for skip in skips)]


class Section:
    def __init__(self, blob):
        self.bits = Bits(blob)
        self.columns = collections.defaultdict(self.bits.column)
        self.time_bits, self.share_bits, count = (self.columns["head"]() for _ in range(3))
        self.ids = [place + 1 for place in places(self.series("ids", count))]

    def series(self, name, count):
        return series(self.bits, (self.columns[name, "code"], self.columns[name, "base"]), count)

    def value(self, rank):
        power, fraction = divmod(rank - 1, 2**self.time_bits)
        return rank and 2**power * (1 + fraction / 2**self.time_bits)

    def rank(self, number):
        if not number:
            return 0
        power = number.bit_length() - 1
        return 1 + int((power + number / 2**power - 1) * 2**self.time_bits + 0.5)

    def ranks(self, name, completions, related):
        choice = self.columns["guess"]()
        guesses = [[0] * len(related), map(self.rank, completions), related][choice]
        return [sum(pair) for pair in zip(self.series(name, len(related)), guesses)]

    def time(self, name, near, completions, related):
        """The total, each account's rank, and each account's nanoseconds."""
        total = self.columns[name](near)
        if not total:
            return 0, [0] * len(related), [0] * len(related)
        ranks = self.ranks(name, completions, related)
        return total, ranks, [total * self.value(rank) / sum(map(self.value, ranks))
                              for rank in ranks]

    def shares(self, victims, held):
        """For each victim, {account: share}."""
        spreads, counts = self.series("spreads", len(victims)), self.series("listed", len(victims))
        culprits, steps = (iter(self.series(name, sum(counts))) for name in ("culprits", "steps"))
        for victim, spread, count in zip(victims, spreads, counts):
            row = dict(zip(places(itertools.islice(culprits, count)), steps))
            rest = 2**self.share_bits - sum(row.values())
            weights = {at: ns for at, ns in enumerate(held)
                       if ns and at not in row and (at != victim or spread == 2)}
            if spread and rest > 0:
                row |= {at: rest * ns / sum(weights.values()) for at, ns in weights.items()}
            yield {at: part / sum(row.values()) for at, part in row.items() if part}

    def sheet(self, job_ns):
        """The next station's accounts, by the ids of their owners."""
        count = self.columns["accounts"]()
        if not count:
            return {}
        unit = 2**self.columns["unit"]()
        ids = [self.ids[place] for place in places(self.series("owners", count))]
        completions, sizes, left = (self.series(name, count) for name in ("done", "size", "left"))
        total, served_ranks, served = self.time("served", 0, completions, [0] * count)
        _, waited_ranks, waited = self.time("waited", job_ns - total, completions, served_ranks)
        _, _, overheld = self.time("overheld", 0, completions, served_ranks)
        blamed = self.ranks("blamed", completions, waited_ranks)
        victims = [at for at in range(count) if blamed[at]]
        shares = dict(zip(victims, self.shares(victims, list(map(sum, zip(served, overheld))))))
        return {ids[at]: {"completions": completions[at], "job_ns": served[at] + waited[at],
                          "bytes": (sizes[at] * completions[at] + left[at]) * unit,
                          "shares": {ids[by]: share for by, share in shares.get(at, {}).items()}}
                for at in range(count)}
