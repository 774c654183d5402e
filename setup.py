"""Compiles the hot modules. Without a C compiler the package installs and runs interpreted."""

import os
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

compiled = runpy.run_path("protocol/compiled.py")
JOBS = os.cpu_count() or 1


def source_of(module):
    return f"{module}.pyx" if Path(f"{module}.pyx").exists() else f"{module}.py"


class BuildOrWarn(build_ext):
    """Builds every module and stamps the result, or leaves no stamp and so no module in use."""

    def run(self):
        stamp = Path("." if self.inplace else self.build_lib, compiled["STAMP"])
        stamp.unlink(missing_ok=True)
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
        translated = cythonize(
            self.extensions,
            build_dir="build/cython",
            nthreads=JOBS,
            quiet=True,
            compiler_directives={"language_level": 3, "auto_pickle": False},
        )
        for extension, result in zip(self.extensions, translated, strict=True):
            extension.sources = result.sources
        super().build_extensions()

    def get_source_files(self):
        return [source_of(module) for module in compiled["modules"]()]


if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildOrWarn},
        ext_modules=[
            Extension(
                module.replace(os.sep, "."), [source_of(module)], extra_compile_args=["-O2", "-g0"]
            )
            for module in compiled["modules"]()
        ],
    )
