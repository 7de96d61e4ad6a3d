"""Test an estimator that runs as a ZMQ service, such as zmq_service.grc. Needs no GNU Radio."""

import argparse
import sys

import numpy as np

from onebit import PAPER_SCENARIO, Client, Uplink, decibels, make_estimator, nmse, quantize

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--samples", default="5550", help="where the service reads samples")
parser.add_argument("--estimates", default="5552", help="where the service writes estimates")
parser.add_argument("--slots", type=int, default=300)
arguments = parser.parse_args()

drawn = Uplink(PAPER_SCENARIO, seed=1).draw(arguments.slots)
bits = quantize(drawn.samples)
try:
    with Client(PAPER_SCENARIO, arguments.samples, arguments.estimates) as client:
        remote = client.estimate(bits)
except OSError as error:
    sys.exit(str(error))

difference = np.abs(remote - make_estimator("kalman", PAPER_SCENARIO).process(bits)).max()
print(f"{len(remote)} slots: NMSE {decibels(nmse(remote, drawn.channel)):.2f} dB")
print(f"largest difference from the library's kalman: {difference:.1e}")
