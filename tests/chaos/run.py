"""What the two kinds of chaos run share: the drip of input, the traps and the order of faults."""

import time
from collections import Counter

from tests.chaos import trapped
from tests.chaos.market import PIECES_FOR_A_FAULT, Market
from tests.support.command import wait_for

PATIENCE = 300


class ChaosRun:
    """A subclass gives `faults`, `send`, `has_settled` and `check_daemons`."""

    def __init__(self, market: Market, random, pieces):
        self.market, self.random = market, random
        self._pieces = list(pieces)
        self._allowance = 0

    def inflict(self, count, report):
        """Every kind of fault comes once before any comes again. One that finds no victim is not counted."""
        done, deck, misses = Counter(), [], 0
        self.drip(PIECES_FOR_A_FAULT // 2, free=True)
        self.settle()
        while done.total() < count:
            deck = deck or self.random.permutation(list(self.faults)).tolist()
            name = deck.pop()
            self._allowance = len(self._pieces) // (count - done.total() + 1)
            self.drip(2)
            if self.faults[name]() is False:
                misses += 1
                assert misses <= count, "the traps catch nobody"
                continue
            done[name] += 1
            report(f"{done.total():3} {name}")
            self.drip(self._allowance // 2)
            # Otherwise the next fault strikes during the recovery from this one.
            if self.random.random() < 0.6:
                self.settle()
        self.drip(len(self._pieces), free=True)
        self.settle()
        return done

    def drip(self, count, free=False):
        for _ in range(min(count, len(self._pieces), count if free else self._allowance)):
            self._allowance -= not free
            self.send(self._pieces.pop(0))

    def settle(self):
        wait_for(lambda: self.check_daemons() or self.has_settled(), "all the input to be committed", PATIENCE)

    def catch(self, point, how, provoke=lambda: None):
        """The id of the process that the trap has caught, if it has."""
        self.settle()
        trapped.arm(self.market.traps, point, how)
        provoke()
        for _ in range(100):
            self.drip(1)
            time.sleep(0.3)
            if caught := trapped.sprung(self.market.traps):
                return caught
        trapped.disarm(self.market.traps, point, how)
        return trapped.sprung(self.market.traps)
