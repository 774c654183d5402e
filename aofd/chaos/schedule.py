"""Which faults a seed stands for."""

import random
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

ACTIONS: Final = ("kill", "freeze")
TARGETS: Final = ("coordinator", "writer", "rewriter", "loader", "two", "all")
PHASES: Final = ("serving", "load", "rewrite")
SHORTEST_FREEZE_MS: Final = 10
LONGEST_FREEZE_MS: Final = 300

_WEIGHTS: Final = {"kill": 3, "freeze": 1, "serving": 3, "load": 1, "rewrite": 1}
_CHILDREN: Final = {"serving": (), "load": ("loader",), "rewrite": ("rewriter",)}
_MAX_DELAY_S: Final = 0.02

# The fail points at which a fault can strike: while the phase's child is there, and without it.
_STEPS_WITH_CHILD: Final = {
    "serving": (),
    "load": ("loader.start", "loader.read", "loader.finish"),
    "rewrite": (
        "rewriter.start",
        "rewriter.snapshot",
        "rewriter.before-fsync",
        "rewriter.before-handshake",
        "coordinator.before-handshake",
        "rewriter.after-handshake",
        "rewriter.finish",
        "coordinator.before-install",
    ),
}
_OTHER_STEPS: Final = {
    "serving": (
        "coordinator.before-publish",
        "coordinator.after-publish",
        "writer.before-write",
        "writer.mid-write",
        "writer.after-write",
        "coordinator.before-reply",
    ),
    "load": ("writer.fence", "coordinator.loaded", "writer.open"),
    "rewrite": (
        "writer.before-residual",
        "writer.after-residual",
        "writer.before-rename",
        "writer.after-rename",
        "writer.installed",
        "coordinator.installed",
    ),
}

# Only some policies come to these, while serving.
_SPOOL_STEPS: Final = (
    "coordinator.spool-header",
    "coordinator.before-spool",
    "coordinator.mid-spool",
    "coordinator.after-spool",
)
_PREFILL_STEPS: Final = ("writer.before-prefill", "writer.after-prefill")


class Fault(NamedTuple):
    action: str
    target: str
    phase: str
    roles: tuple[str, ...]  # empty for the whole server
    step: str  # the fail point at which it strikes; empty for any moment
    delay_s: float
    freeze_s: float

    def __str__(self) -> str:
        who = " and ".join(self.roles) or self.target
        return f"{self.action} {who} during {self.phase}" + f" at {self.step}" * bool(self.step)

    @property
    def ends_with_a_load(self) -> bool:
        """Whether the server's memory is afterwards what its log holds."""
        is_fatal = self.action == "kill" and (self.target == "all" or "coordinator" in self.roles)
        return is_fatal or self.target == "loader"


def phases_of(target: str, phases: Sequence[str]) -> list[str]:
    """Those of the phases in which the target is running."""
    is_child = any(target in children for children in _CHILDREN.values())
    return [phase for phase in phases if not is_child or target in _CHILDREN[phase]]


def policy_steps(appendfsync: str, reply_after: str) -> Sequence[str]:
    """The fail points that a server with a log reaches only because of these settings."""
    if appendfsync == "always":
        return _PREFILL_STEPS
    return _SPOOL_STEPS if reply_after == "spooled" else ()


def faults(
    seed: int,
    actions: Sequence[str],
    targets: Sequence[str],
    phases: Sequence[str],
    steps: bool,
    longest_freeze_ms: int = LONGEST_FREEZE_MS,
    extra_steps: Sequence[str] = (),
) -> Iterator[Fault]:
    """Faults without end. Only a server with fail points can be struck at `steps`."""
    rng = random.Random(seed)

    def pick(names: Sequence[str]) -> str:
        return rng.choices(names, [_WEIGHTS[name] for name in names])[0]

    while True:
        action, target = pick(actions), rng.choice(targets)
        phase = pick(phases_of(target, phases))
        roles: tuple[str, ...] = () if target == "all" else (target,)
        if target == "two":
            roles = tuple(sorted(rng.sample(("coordinator", "writer", *_CHILDREN[phase]), 2)))
        step = rng.choice(_steps(action, phase, roles, extra_steps)) if steps else ""
        freeze_s = 0.0
        if action == "freeze":
            freeze_s = rng.uniform(SHORTEST_FREEZE_MS, longest_freeze_ms) / 1000
        yield Fault(action, target, phase, roles, step, rng.uniform(0, _MAX_DELAY_S), freeze_s)


def _steps(action: str, phase: str, roles: tuple[str, ...], extra: Sequence[str]) -> Sequence[str]:
    if set(roles) & set(_CHILDREN[phase]):
        return _STEPS_WITH_CHILD[phase]
    if phase != "serving":
        return _STEPS_WITH_CHILD[phase] + _OTHER_STEPS[phase]
    # A process that is held at a step and lives on would add that time to the pause.
    own = [s for s in (*_OTHER_STEPS[phase], *extra) if not roles or s.partition(".")[0] in roles]
    return own + [""] * len(own) if action == "kill" else [""]
