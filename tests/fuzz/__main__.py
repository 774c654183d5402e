"""`make fuzz`: run atheris on each parser. `ARGS="rdb --seconds 600"` chooses."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

FINDINGS = Path(__file__).with_name("findings")
LIMITS = ["-max_len=4096", "-timeout=5", "-rss_limit_mb=1024", "-malloc_limit_mb=64"]


def fuzz(name, seconds, corpus):
    """Does not return: libFuzzer ends the process, with status 0 if it has found nothing."""
    import atheris

    with atheris.instrument_imports(include=["aofd", "coordinator", "loader", "protocol"]):
        from tests.fuzz.targets import TARGETS

    target, seeds = TARGETS[name]
    for number, seed in enumerate(seeds):
        Path(corpus, str(number)).write_bytes(seed)
    flags = [f"-max_total_time={seconds}", f"-artifact_prefix={FINDINGS}/{name}-", *LIMITS]
    atheris.Setup([sys.argv[0], corpus, *flags], target)
    atheris.Fuzz()


def passes(name, seconds, corpus, **environment):
    result = subprocess.run(
        [sys.executable, "-m", "tests.fuzz", name, f"--seconds={seconds}", "--in", corpus],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    output = result.stdout.decode(errors="replace")
    lines = [line for line in output.splitlines() if not line.startswith(("#", "INFO", "0x"))]
    print(f"{name}:", "\n".join(lines[-40 if result.returncode else -1 :]), flush=True)
    return result.returncode == 0


def fuzz_each(names, seconds, compiled):
    from tests.fuzz.targets import TARGETS

    if unknown := set(names) - set(TARGETS):
        sys.exit(f"no target {', '.join(unknown)}; there are {', '.join(TARGETS)}")
    FINDINGS.mkdir(exist_ok=True)
    failed = []
    for name in names or TARGETS:
        with tempfile.TemporaryDirectory() as corpus:
            # Atheris sees only bytecode's branches, so the compiled code gets that run's corpus.
            passed = passes(name, seconds, corpus, AOFD_INTERPRETED="1")
            if not passed or (compiled and not passes(name, seconds, corpus)):
                failed.append(name)
    if failed:
        sys.exit(f"{', '.join(failed)} failed. The inputs are in {FINDINGS}, and are now tests.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--seconds", type=int, default=40, help="for each target")
    parser.add_argument("--compiled", action="store_true", help="then once more, on the build")
    parser.add_argument("--in", dest="corpus", help="run one target here, on this corpus folder")
    options = parser.parse_args()
    if options.corpus:
        fuzz(*options.targets, options.seconds, options.corpus)
    fuzz_each(options.targets, options.seconds, options.compiled)
