"""
What a disk may hold after a power loss, worked out from the shim's journal.

Only what POSIX promises is kept for sure: a file's bytes once it is synced, and a change to a
directory once that directory is. Each other change is kept or lost by itself, so in any order,
though a rename is whole. Unsynced bytes are old, new, cut short, or a mix of sectors.
"""
import io
import os
from collections import namedtuple

SECTOR = 512
RANDOM_OUTCOMES = 3

# `edits` are (directory, name, node or None), and happen together.
Change = namedtuple("Change", "edits description")
Event = namedtuple("Event", "kind path more")


class File:
    def __init__(self, content=b""):
        self.current = self.durable = content


class Directory:
    def __init__(self):
        self.current = {}
        self.durable = {}


def read_journal(journal, top):
    """The events below `top`, with paths relative to it."""
    stream = io.BytesIO(journal)
    for line in stream:
        kind, path, more = os.fsdecode(line[:-1]).split("\t")
        if kind == "content":
            more = stream.read(int(more))
        if f"{path}/".startswith(f"{top}/"):
            yield Event(kind, os.path.relpath(path, top),
                        os.path.relpath(more, top) if kind == "rename" else more)


def apply(entries, name, node):
    if node is None:
        entries.pop(name, None)
    else:
        entries[name] = node


def torn(file, chance):
    length = chance.choice([len(file.current), chance.randint(0, len(file.current))])
    versions = file.current, file.durable.ljust(length, b"\0")
    share = chance.choice([0, 0.1, 0.5])
    return b"".join(versions[chance.random() < share][start:min(start + SECTOR, length)]
                    for start in range(0, length, SECTOR))


class Model:
    def __init__(self, image):
        self.root = Directory()
        self.pending = []
        for path, content in sorted(image.items()):
            directory, name = self.place(path)
            directory.current[name] = directory.durable[name] = \
                Directory() if content is None else File(content)

    def find(self, path):
        node = self.root
        for name in path.split("/") if path not in ("", ".") else []:
            node = node.current[name]
        return node

    def place(self, path):
        return self.find(os.path.dirname(path)), os.path.basename(path)

    def change(self, event, *edits):
        for directory, name, node in edits:
            apply(directory.current, name, node)
        self.pending.append(Change(edits, f"{event.kind} {event.path}"))

    def sync(self, node):
        if isinstance(node, File):
            node.durable = node.current
            return
        settled = [change for change in self.pending if any(edit[0] is node for edit in change.edits)]
        self.pending = [change for change in self.pending if change not in settled]
        for change in settled:
            for directory, name, target in change.edits:
                apply(directory.durable, name, target)

    def play(self, event):
        directory, name = self.place(event.path)
        if event.kind == "content":
            if name not in directory.current:
                self.change(event, (directory, name, File()))
            directory.current[name].current = event.more
        elif event.kind == "mkdir":
            self.change(event, (directory, name, Directory()))
        elif event.kind == "remove":
            self.change(event, (directory, name, None))
        elif event.kind == "rename":
            self.change(event, (directory, name, None), (*self.place(event.more), directory.current[name]))
        else:
            self.sync(self.find(event.path))

    def image(self, kept, content_of):
        """With those of the pending changes that are `kept`."""
        edits = [edit for change in kept for edit in change.edits]
        image = {}

        def add(directory, prefix):
            entries = dict(directory.durable)
            for edited, name, node in edits:
                if edited is directory:
                    apply(entries, name, node)
            for name, node in sorted(entries.items()):
                image[prefix + name] = content_of(node) if isinstance(node, File) else None
                if isinstance(node, Directory):
                    add(node, f"{prefix}{name}/")

        add(self.root, "")
        return image

    def barest(self):
        return self.image([], lambda file: file.durable)

    def unharmed(self):
        return self.image(self.pending, lambda file: file.current)

    def outcomes(self, chance):
        """Gives descriptions and images: the extremes, each change to the repository lost, and chance."""
        def tear(file):
            return file.current if file.current is file.durable else torn(file, chance)

        yield "all that was unsynced lost", self.barest()
        yield "nothing lost", self.unharmed()
        yield "names kept, bytes lost", self.image(self.pending, lambda file: file.durable)
        for lost in self.pending:
            if " repo" in lost.description:
                kept = [change for change in self.pending if change is not lost]
                yield f"only {lost.description} lost", self.image(kept, lambda file: file.current)
        for _ in range(RANDOM_OUTCOMES):
            kept = [change for change in self.pending if chance.random() < 0.7]
            yield f"torn, with only {[change.description for change in kept]}", self.image(kept, tear)
