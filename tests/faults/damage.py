"""Ways to damage a repository. Each changes an image in place."""
SECTOR = 4096


def overwrite(image, path, start, length, chance):
    content = image[path]
    length = min(length, len(content) - start)
    junk = chance.choice([bytes(length), b"\xff" * length, chance.randbytes(length)])
    image[path] = content[:start] + junk + content[start + length:]


def position(content, chance):
    """Headers, manifests and trailers lie at the ends, so those get most of the blows."""
    near = min(int(chance.expovariate(1 / 300)), len(content) - 1)
    return chance.choice([near, len(content) - 1 - near, chance.randrange(len(content))])


def flip(image, path, chance):
    content = bytearray(image[path])
    content[position(content, chance)] ^= 1 << chance.randrange(8)
    image[path] = bytes(content)


def sector(image, path, chance):
    overwrite(image, path, position(image[path], chance) // SECTOR * SECTOR, SECTOR, chance)


def burst(image, path, chance):
    """The longest that is promised to be corrected, at any offset."""
    overwrite(image, path, position(image[path], chance), max(len(image[path]) // 100, SECTOR), chance)


def clip(image, path, chance):
    image[path] = image[path][:-chance.randint(1, SECTOR)]


def extend(image, path, chance):
    image[path] += chance.randbytes(chance.choice([1, 100, SECTOR, 20 * SECTOR]))


def gash(image, path, chance):
    overwrite(image, path, position(image[path], chance), chance.randint(3 * SECTOR, 30 * SECTOR), chance)


def truncate(image, path, chance):
    image[path] = image[path][:chance.choice([0, chance.randrange(len(image[path]))])]


def delete(image, path, chance):
    del image[path]


def rename(image, path, chance):
    folder, _, _ = path.rpartition("/")
    image[f"{folder}/{chance.randbytes(16).hex()}"] = image.pop(path)


def another(image, path, chance):
    """Mostly of the same kind, since that is the likeliest to pass."""
    others = [other for other in objects(image) if image[other] != image[path]]
    alike = [other for other in others if other.split("/")[1] == path.split("/")[1]]
    return chance.choice(alike if alike and chance.random() < 0.8 else others)


def replace(image, path, chance):
    image[path] = image[another(image, path, chance)]


def swap(image, path, chance):
    other = another(image, path, chance)
    image[path], image[other] = image[other], image[path]


WITHIN_PARITY = [flip, sector, burst, clip, extend]
WITHIN_ONE_OBJECT = [*WITHIN_PARITY, gash, truncate, delete, replace]
ALL = [*WITHIN_ONE_OBJECT, rename, swap]


def objects(image, *folders):
    beginnings = tuple(f"repo/{folder}" for folder in folders or [""])
    return sorted(path for path, content in image.items() if content and path.startswith(beginnings))
