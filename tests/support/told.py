"""A receiver that is told each burst's start and carrier, and so needs no search."""

from unittest import mock

from onebit import LinkReceiver, transmit_bytes
from onebit.link.acquisition import Acquisition
from onebit.sync.frame_search import Sighting
from support.band import APART, messages_of, through_the_band, true_starts


def told_receiver(scenario, starts, offsets):
    """For free users. The offsets are in cycles a sample."""

    class Told(Acquisition):
        def _sightings(self, earliest, stop):
            found = {}
            for user, first in earliest.items():
                for start in [round(start) for start in starts[user] if first <= round(start) < stop][:1]:
                    samples = self._whitened(start - self._search.before, start + self._search.after)
                    arrivals = self._search._finders[user].arrivals(samples, self._search.before, offsets[user], 0.4)
                    sure = {"offset": offsets[user], "offset_spread": 1e-6}
                    found[user] = Sighting(start, {0: arrivals[0]._replace(**sure)})
            return found

    with mock.patch("onebit.link.receiver.Acquisition", Told):
        return LinkReceiver(scenario, decodes=True)


def packets_heard(receiver, samples):
    frames = receiver.push(samples) + receiver.finish()
    return {(user, packet.number) for frame in frames for user, packet in enumerate(frame.packets) if packet}


def searching_and_told(scenario, frames, seed, **band):
    """The packets that each of the two receivers gets of the same samples."""
    band = APART | band
    sent = transmit_bytes(messages_of(frames, scenario), scenario)
    samples = through_the_band(sent, scenario, seed, **band)
    offsets = [offset / 64 for offset in band["offsets"]]
    told = told_receiver(scenario, true_starts(sent, scenario, seed, **band), offsets)
    return packets_heard(LinkReceiver(scenario, decodes=True), samples), packets_heard(told, samples)
