"""What a schedule does to its nodes. Each fault ends by itself."""

from tests.simulation.node import TIMEOUT, Disk


def duration(world):
    return world.random.randint(1, int(world.random.choice([0.5, 2, 3.5]) * TIMEOUT))


def crash(world, node):
    node.crash()
    world.at(world.time + duration(world), world.start, node)


def lose_disk(world, node):
    crash(world, node)
    node.disk = Disk()


def cut_power(world, node):
    crash(world, node)
    node.disk.written, node.disk.had_power_cut = node.disk.synced, True


def cut_all_power(world, node):
    for each in world.nodes.values():
        cut_power(world, each)


def restore_copy(world, node):
    """The first time it takes the copy. One from before a start is a perfect image."""
    copy = world.copies.pop(node.name, None)
    if copy is None:
        world.copies[node.name] = node.disk.copy()
        world.at(world.time + duration(world), crash, world, node)
        world.at(world.time + 2 * duration(world), _restore, world, node)
    elif copy.identity is not None:
        crash(world, node)
        registration = world.etcd.values.get(node.name)
        copy.is_copy = registration is None or copy.identity.starts >= registration.starts
        node.disk = copy


def _restore(world, node):
    if node.name in world.copies:
        restore_copy(world, node)


def pause(world, node):
    node.paused_until = world.time + duration(world)


def pause_follower_then_lose_primary(world, node):
    pause(world, node)
    world.at(world.time + duration(world), lose_disk, world, world.primary())


def fail_disk(world, node):
    node.disk_fails_until = world.time + duration(world)


def fail_fsync(world, node):
    if node.rules is not None:
        node.rules.after_failed_fsync()
        node.save_identity()
        crash(world, node)
        node.disk.written = node.disk.synced


def cut_one_way(world, node):
    other = world.random.choice([*world.nodes, "etcd"])
    ends = [node.name, other]
    world.random.shuffle(ends)
    world.cut_until[tuple(ends)] = world.time + duration(world)


def isolate(world, node):
    until = world.time + duration(world)
    for other in [*world.nodes, *["etcd"] * world.random.randint(0, 1)]:
        world.cut_until[node.name, other] = world.cut_until[other, node.name] = until


def stop_etcd(world, node):
    until = world.time + duration(world)
    for name in world.nodes:
        world.cut_until[name, "etcd"] = until


def switch(world, node):
    primary = world.primary()
    if primary.rules is not None and world.time >= primary.paused_until:
        primary.rules.hand_over(node.name)


def leave_alone(world, node):
    """For the moment that a node joins the set: from then on, it alone must be enough."""
    primary = world.primary()
    for other in world.nodes.values():
        if other is not node:
            world.at(world.time + 1, lose_disk if other is primary else pause, world, other)


FAULTS = [
    crash,
    lose_disk,
    cut_power,
    cut_all_power,
    restore_copy,
    pause,
    pause_follower_then_lose_primary,
    fail_disk,
    fail_fsync,
    cut_one_way,
    isolate,
    stop_etcd,
    switch,
]
