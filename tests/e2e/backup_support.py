"""What the tests of `backup` share."""
import os
import subprocess
import tempfile
from pathlib import Path

MIB = 1 << 20
CACHE_TAG = b"Signature: 8a477f597d28d172789f06886806bc55\n"


def restored(repo, snapshot="latest", **options):
    target = Path(tempfile.mkdtemp(dir=repo.work)) / "out"
    repo.own(target.parent)
    repo.run("restore", snapshot, "--to", target, **options)
    return target


def saved_names(repo, snapshot="latest"):
    """All but directories, as paths from the root."""
    top = restored(repo, snapshot)
    return {str(path.relative_to(top)) for path in top.rglob("*") if path.is_symlink() or not path.is_dir()}


def saved_bytes(repo, path, snapshot="latest"):
    return (restored(repo, snapshot) / path).read_bytes()


def snapshot_count(repo):
    return len(repo.json("snapshots"))


def build_fault_shim(directory):
    """Gives a function from the shim's settings, in lower case, to an environment."""
    library = Path(directory) / "source_faults.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", "-o", library,
                    Path(__file__).parent / "shims" / "source_faults.c", "-ldl"], check=True)
    sanitizer = f"exitcode=99:verify_asan_link_order=0:{os.environ.get('ASAN_OPTIONS', '')}"
    return lambda **settings: {"LD_PRELOAD": library, "ASAN_OPTIONS": sanitizer,
                               **{f"FAULT_{name.upper()}": value for name, value in settings.items()}}
