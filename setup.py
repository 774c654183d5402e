"""Compiles the hot modules. Without a C compiler the package installs and runs interpreted."""

import os
import runpy
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

compiled = runpy.run_path("protocol/compiled.py")
JOBS = len(os.sched_getaffinity(0))
TRANSLATED = Path("build/cython")
# Cython's own function type, which `binding` is for, is a fifth of the time to compile a module.
DIRECTIVES = {"language_level": 3, "auto_pickle": False, "binding": False}
# Python's own -O3 takes longer, for no gain. A level in CFLAGS is the builder's choice.
FLAGS = ["-g0"] if "-O" in os.environ.get("CFLAGS", "") else ["-O2", "-g0"]


def source_of(module):
    return f"{module}.pyx" if Path(f"{module}.pyx").exists() else f"{module}.py"


def remove_leftovers(root):
    """Remove what an earlier build left of modules that have moved or are no longer compiled.

    Python prefers a `.so` to the source beside it, and a wheel takes all that is in its folder.
    """
    modules = compiled["modules"]()
    for package in ("aofd", *compiled["PACKAGES"]):
        for folder, _, names in os.walk(root / package, topdown=False):
            folder = Path(folder)
            for name in names:
                source = folder.relative_to(root) / name
                if name.endswith(".so"):
                    is_current = str(source.with_name(name.partition(".")[0])) in modules
                else:
                    is_current = os.path.lexists(source)
                if not is_current:
                    (folder / name).unlink()
            if set(os.listdir(folder)) <= {"__pycache__"}:
                shutil.rmtree(folder)


def forget_other_translations():
    """Cython goes by the times of the sources, and would not notice new options."""
    record, options = TRANSLATED / "options", repr((DIRECTIVES, FLAGS))
    if not record.exists() or record.read_text() != options:
        shutil.rmtree(TRANSLATED, ignore_errors=True)
        TRANSLATED.mkdir(parents=True)
        record.write_text(options)


class BuildOrWarn(build_ext):
    """Builds every module and stamps the result, or leaves no stamp and so no module in use."""

    def run(self):
        root = Path("." if self.inplace else self.build_lib)
        stamp = root / compiled["STAMP"]
        stamp.unlink(missing_ok=True)
        if not self.inplace:
            remove_leftovers(root)
        fingerprint = compiled["fingerprint"]()
        self.parallel = JOBS
        try:
            super().run()
        except (CCompilerError, ExecError, PlatformError) as error:
            print(f"warning: aofd will run interpreted, and slower: {error}", file=sys.stderr)
            self.extensions = []
        else:
            stamp.write_text(fingerprint)

    def build_extensions(self):
        # Without a compiler, translating would waste a minute.
        program = next(word for word in self.compiler.compiler_so if "=" not in word)
        if shutil.which(program) is None:
            raise PlatformError(f"there is no C compiler called {program}")
        forget_other_translations()
        translated = cythonize(
            self.extensions,
            build_dir=str(TRANSLATED),
            nthreads=JOBS,
            quiet=True,
            compiler_directives=DIRECTIVES,
        )
        for extension, result in zip(self.extensions, translated, strict=True):
            extension.sources = result.sources
        # The largest first, so that no core is left to compile one alone at the end.
        self.extensions.sort(key=lambda extension: -os.path.getsize(extension.sources[0]))
        super().build_extensions()

    def get_source_files(self):
        return [source_of(module) for module in compiled["modules"]()]


if __name__ == "__main__":
    remove_leftovers(Path())  # before setuptools takes a folder of them for a package
    setup(
        cmdclass={"build_ext": BuildOrWarn},
        ext_modules=[
            Extension(module.replace(os.sep, "."), [source_of(module)], extra_compile_args=FLAGS)
            for module in compiled["modules"]()
        ],
    )
