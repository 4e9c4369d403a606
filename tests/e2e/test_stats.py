import html.parser

import pytest

from damage import objects
from harness import random_bytes, write_tree

MIB = 1 << 20


def test_an_empty_repository(repo):
    figures = repo.json("stats")
    assert (figures["snapshots"], figures["logical_bytes"], figures["dedup_ratio"]) == (0, 0, 0)
    assert "0 snapshots" in repo.run("stats").out
    assert "in 0 snapshots" in repo.run("stats", "--html", "-").out


def test_the_figures_are_those_of_the_files_and_the_disk(repo, source):
    noise, text = random_bytes(MIB), random_bytes(MIB // 2, 1).hex()
    write_tree(source, {"one": noise, "copy": noise, "text": text})
    repo.backup(source)
    repo.backup(source)
    figures = repo.json("stats")
    assert (figures["snapshots"], figures["logical_bytes"], figures["unique_bytes"]) == (2, 6 * MIB, 2 * MIB)
    assert figures["dedup_ratio"] == pytest.approx(2 / 3)
    objects = [path for path in repo.path.rglob("*") if path.is_file()]
    assert figures["stored_bytes"] == sum(path.stat().st_size for path in objects)
    assert (figures["digest"]["kind"], figures["digest"]["keys"]) == ("dcf", figures["chunks"])
    shown = repo.run("stats").out
    assert "deduplication saves 4.00 MiB (66.7%)" in shown and "compression saves" in shown
    assert "false positives" in shown
    repo.run("stats", "--tag", "x", status=2)


def test_a_snapshot_s_own_share_and_growth(repo, source):
    first = repo.backup(write_tree(source, {"kept/file": random_bytes(MIB), "shrinks/file": "x" * 1000}))
    write_tree(source, {"deep/down/here/file": random_bytes(2 * MIB, 1), "deep/note": "x", "shrinks/file": "",
                        "kept/more": random_bytes(MIB, 2)})
    repo.backup(write_tree(repo.work / "elsewhere", {"file": "another series"}))
    second = repo.backup(source)
    (source / "deep/down/here/file").unlink()
    repo.backup(source, "--allow-shrink")

    figures = repo.json("stats", second)["snapshot"]
    assert (figures["previous"], figures["bytes_new"]) == (first, 3 * MIB + 1)
    assert figures["exclusive_bytes"] == 2 * MIB
    assert figures["freeable_bytes"] == pytest.approx(2 * MIB, rel=0.1)
    assert [(each["path"], each["growth_bytes"], each["bytes"]) for each in figures["growth"]] == [
        ("deep/down/here", 2 * MIB, 2 * MIB), ("kept", MIB, 2 * MIB)]
    assert "+2.00 MiB" in repo.run("stats", second).out
    assert "first of its series" in repo.run("stats", first).out
    assert "No directory" in repo.run("stats", "latest").out


def test_the_largest_of_many_directories(repo, source):
    sizes = {f"d{index:03}": 1 + index * 37 % 101 for index in range(100)}
    repo.backup(write_tree(source, {f"{name}/file": "x" * size for name, size in sizes.items()}))
    ranked = [each["path"] for each in repo.json("stats", "latest")["snapshot"]["growth"]]
    assert ranked == sorted(sizes, key=sizes.get, reverse=True)[:10]


class Page(html.parser.HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_names_stay_text(tool):
    markup = "<img src=x onerror=alert(1)>&amp;\"'"
    repo = tool.sibling("repo" + markup)
    source = write_tree(tool.work / f"source{markup}", {f"{markup}/file": "data", b"\xff\x1b/file": "more"})
    repo.backup(source, "--host", markup)
    repo.backup(source, "--host", markup)
    assert repo.json("stats", "--html", "page.html")["snapshots"] == 2
    written = (tool.work / "page.html").read_text(encoding="utf-8")
    page = Page(written)
    assert page.tags.count("svg") == 4 and not {"img", "script", "link"} & set(page.tags)
    assert not {"src", "href", "onerror"} & page.attributes and "url(" not in written
    assert page.text.count(markup) == 7 and r"\xff\x1b" in page.text
    assert "Logical: 8 B\nUnique: 8 B" in page.text and "Logical: 16 B\nUnique: 8 B" in page.text
    assert "No space left" in repo.run("stats", "--html", "/dev/full", status=1).err


@pytest.mark.damages_repository
def test_lost_data_is_said_to_be_left_out(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    repo.backup(write_tree(source, {"file": random_bytes(MIB)}))
    objects(repo, "data")[0].unlink()
    assert "leave out" in repo.run("stats", "latest", status=4).err
    assert "is damaged" in repo.run("stats", "--html", "-", status=4).out
