"""A stand-in for the built-in ceiling camera: follows one person through the blobs of each frame."""

import math

import peis

GATE = 0.7  # metres within which a blob belongs to the track
CONFIRMING = 4  # blobs that make a track a person
SEATED_HEIGHT, SETTLING = 1.45, 8  # metres, and frames below that


class Track:
    def __init__(self, number: int, x: float, y: float) -> None:
        self.number, self.x, self.y = number, x, y
        self.seen = self.unseen = self.low = 0

    def absorb(self, blobs: list[tuple[float, float, float]]) -> None:
        self.unseen += 1
        for x, y, height in blobs:
            if self.unseen and math.dist((x, y), (self.x, self.y)) < GATE:
                self.x, self.y = self.x + 0.4 * (x - self.x), self.y + 0.4 * (y - self.y)
                self.seen, self.unseen = self.seen + 1, 0
                self.low = self.low + 1 if height < SEATED_HEIGHT else 0


with peis.Node("camera") as node:
    node.describe("Tracks one person from the ceiling")
    frames = node.input("blobs", "Vec<Blob>", "what is of a person's size in one frame")
    people = node.output("people", "Vec<Person>", "everyone in view")
    person = node.output("person", "Person", "who came last")
    track, tracks_begun = None, 0
    for event in node.watch(frames):
        if not (frame := event.tuple):
            continue
        blobs = [(blob["at"]["x"], blob["at"]["y"], blob["height"]) for blob in frame.value]
        if track and track.unseen > (15 if track.seen >= CONFIRMING else 2):
            track = None
        if blobs and not track:
            tracks_begun += 1
            track = Track(tracks_begun, *blobs[0][:2])
        if track:
            track.absorb(blobs)
        # The frame's timestamp keeps the simulator's time, where there is one.
        if track and track.seen >= CONFIRMING:
            found = {
                "id": track.number,
                "x": track.x,
                "y": track.y,
                "seated": track.low >= SETTLING,
            }
            person.set(found, timestamp=frame.timestamp)
            people.set([found], timestamp=frame.timestamp)
        else:
            person.clear()
            people.set([], timestamp=frame.timestamp)
