#!/usr/bin/env python3
"""An example driver. Replace the class Encoder with calls to your own machine.

    provisioner station run ... --driver 'python3 driver.py tag-ids.txt'

Standard output belongs to the station. Never log or store a key.
"""
import json
import sys


class BadTag(Exception):
    """The tag is faulty, and another attempt would fail too."""


class Encoder:
    """A stand-in that reads its tags' ids from a file, and writes nothing."""

    def tags(self):
        """Wait for each tag, and yield an id that never changes, such as its UID or TID."""
        with open(sys.argv[1]) as ids:
            yield from ids.read().split()

    def write(self, keys):
        """Write and verify the key of each slot. After a tear, some are there already."""

    def reset(self, keys):
        """Put the factory's keys back in place of these, for `station reset`."""

    def reject(self):
        """Send the tag to the bin of those that need a look."""


def tell(**event):
    print(json.dumps(event), flush=True)


encoder = Encoder()
for tag_id in encoder.tags():
    tell(event="tag", tag_id=tag_id)
    line = sys.stdin.readline()
    if not line:  # the station has stopped
        break
    answer = json.loads(line)
    if "refused" in answer:
        encoder.reject()
        continue
    try:
        if "reset" in answer:
            encoder.reset(answer["reset"])
            outcome = "reset"
        else:
            encoder.write(answer["keys"])
            outcome = "programmed"
    except BadTag:
        outcome = "spoiled"
    except OSError:  # the tag or the machine went away, so nobody knows what was written
        outcome = "torn"
    tell(event=outcome)
    if outcome in ("spoiled", "torn"):
        encoder.reject()
