"""A recording's stream of bits, read and written as docs/recording-format.md describes it."""

import struct


class Bits:
    def __init__(self, blob):
        self.rest = int.from_bytes(blob, "little")

    def take(self, count):
        value, self.rest = self.rest & ((1 << count) - 1), self.rest >> count
        return value

    def column(self):
        length = 0

        def number(guess=None):
            nonlocal length
            zeros = 0
            while not self.take(1):
                zeros += 1
            length += signed((1 << zeros | self.take(zeros)) - 1)
            value = length and 1 << length - 1 | self.take(length - 1)
            return value if guess is None else guess + signed(value)
        return number


def signed(folded):
    return -(folded + 1) // 2 if folded % 2 else folded // 2


def decode_levels(bits, count):
    columns, levels = [bits.column() for _ in range(5)], [[0] * 5]
    for _ in range(count):
        below = levels[-1]
        arrivals = columns[0](below[0])
        levels.append([arrivals, columns[1](below[0]), columns[2](arrivals), columns[3](below[3]),
                       columns[4](below[4])])
    return levels[1:]


def decode_stations(blob):
    bits, station_id = Bits(blob), 0
    ids = bits.column()
    for _ in range(ids()):
        station_id = ids(station_id + 1)
        head = bits.column()
        _, n_start, n_end, _, level_count, total_count, first, end = (head() for _ in range(8))
        levels = decode_levels(bits, level_count)
        decode_levels(bits, 1)
        sums, total, bucket, histogram = bits.column(), bits.column(), bits.column(), [0]
        [sums() for _ in range(3)]
        totals = [total() for _ in range(total_count)] + [0] * 40
        for _ in range(first, end):
            histogram.append(bucket(histogram[-1]))
        assert sum(histogram) == sum(level[2] for level in levels)
        yield station_id, n_start, n_end, levels, totals


def last_section(blob):
    """The bytes of section 1, found by the head that gives their size."""
    return next(blob[at:] for at in range(8, len(blob))
                if blob[at - 8:at] == struct.pack("<2I", 1, len(blob) - at))


class BitWriter:
    def __init__(self):
        self.value = self.length = 0

    def put(self, value, count):
        self.value |= (value & ((1 << count) - 1)) << self.length
        self.length += count

    def column(self):
        length = 0

        def number(value, guess=None):
            nonlocal length
            value = value if guess is None else folded(value - guess)
            change = folded(value.bit_length() - length) + 1
            length, zeros = value.bit_length(), change.bit_length() - 1
            self.put(1 << zeros, zeros + 1)
            self.put(change, zeros)
            self.put(value, max(length - 1, 0))
        return number

    def bytes(self):
        return self.value.to_bytes((self.length + 7) // 8, "little")


def folded(number):
    return 2 * number if number >= 0 else -2 * number - 1


def encode_levels(bits, levels):
    columns, below = [bits.column() for _ in range(5)], [0] * 5
    for level in levels:
        for column, value, guess in zip(columns, level, (below[0], below[0], level[0], *below[3:])):
            column(value, guess)
        below = level


def encode_stations(stations):
    """Each is (id, flags, levels, totals). It starts and ends empty, and has no histogram."""
    bits, last_id = BitWriter(), 0
    ids = bits.column()
    ids(len(stations))
    for station_id, flags, levels, totals in stations:
        ids(station_id, last_id + 1)
        last_id, head = station_id, bits.column()
        for number in (flags, 0, 0, len(levels) - 1, len(levels), len(totals), 0, 0):
            head(number)
        encode_levels(bits, levels)
        encode_levels(bits, [[0] * 5])
        for numbers in ([0] * 3, totals):
            column = bits.column()
            for number in numbers:
                column(number)
    return bits.bytes()
