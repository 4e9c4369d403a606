"""Looking into a local repository, and harming it."""
import shutil
from pathlib import Path

from harness import random_bytes, write_tree


def objects(repo, folder):
    """The largest first."""
    return sorted((repo.path / folder).iterdir(), key=lambda path: (-path.stat().st_size, path.name))


def repository_files(repo):
    """But for the list of pruned snapshots, which only grows."""
    return {str(path.relative_to(repo.path)): path.read_bytes()
            for path in repo.path.rglob("*") if path.is_file() and path.name != "pruned"}


def stored_bytes(repo):
    return sum(path.stat().st_size for folder in ("data", "meta", "parity") for path in objects(repo, folder))


def overwrite(path, offset, length):
    """A negative offset counts from the end. The first byte is sure to change."""
    noise = bytearray(random_bytes(length, seed=offset))
    with open(path, "r+b") as file:
        start = file.seek(offset, 0 if offset >= 0 else 2)
        noise[0] ^= file.read(1) == noise[:1]
        file.seek(start)
        file.write(noise)


def rot(repo, path, offset, length):
    """Damage that does not show as a change to the file."""
    overwrite(path, offset, length)
    for revisions in Path(repo.env["XDG_CACHE_HOME"]).glob("dedupbak/*/revisions"):
        revisions.unlink()


def lose_cache(repo):
    shutil.rmtree(Path(repo.env["XDG_CACHE_HOME"]) / "dedupbak")


def lose_local_state(repo):
    lose_cache(repo)
    shutil.rmtree(Path(repo.env["XDG_STATE_HOME"]) / "dedupbak" / "repositories", ignore_errors=True)


def random_files(top, count, size, seed=0):
    return write_tree(top, {f"file{i:03}": random_bytes(size, seed * 1000 + i) for i in range(count)})
